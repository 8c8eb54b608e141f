"""Jobs on a SLURM cluster, as batches or as Dask workers: submitted, watched and replaced."""
