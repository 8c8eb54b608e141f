rule mfpt:
    localrule: True
    input:
        pipeline.stamp,
        "{folder}/ams.zarr",
    output:
        directory("{folder}/mfpt.zarr"),
        "{folder}/tables/mfpt.csv",
        multiext("{folder}/figures/mfpt", ".png", ".pdf"),
    log:
        "{folder}/logs/mfpt.log",
    params:
        python=sys.executable,
        config=pipeline.config_file,
        sweep=lambda wildcards: pipeline.sweep_in(wildcards.folder),
        analysis=lambda wildcards, output: Path(output[0]).stem,
    conda:
        "../../environment.yml"
    shell:
        "{params.python:q} -m rarefield step --log {log:q} analyse {params.config:q} "
        "{params.sweep:q} {params.analysis}"


use rule mfpt as durations with:
    output:
        directory("{folder}/durations.zarr"),
        "{folder}/tables/durations.csv",
        multiext("{folder}/figures/durations", ".png", ".pdf"),
    log:
        "{folder}/logs/durations.log",


use rule mfpt as phases with:
    output:
        directory("{folder}/phases.zarr"),
        "{folder}/tables/phases.csv",
        multiext("{folder}/figures/phases", ".png", ".pdf"),
    log:
        "{folder}/logs/phases.log",
