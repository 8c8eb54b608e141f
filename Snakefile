"""rarefield: config → realisations → ams.zarr → analyses → figures → report."""

from snakemake.utils import min_version

import rarefield

min_version("9.10")

config = rarefield.workflow_config(workflow, default="config/config.yaml")


include: "workflow/Snakefile"


rule all:
    localrule: True
    input:
        rules.sweep.input,
