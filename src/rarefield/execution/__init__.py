"""Running a plan: workers, Dask, SLURM and the Snakemake glue."""
