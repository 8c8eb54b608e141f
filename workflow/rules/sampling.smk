rule sample:
    """One cost-balanced batch of realisations, on a Dask cluster of its own.

    Realisations are kept outside the declared outputs, which Snakemake deletes when a job fails.
    """
    input:
        pipeline.stamp,
    output:
        pipeline.batch_marker,
    log:
        pipeline.batch_log,
    params:
        python=sys.executable,
        config=pipeline.config_file,
    threads: pipeline.batch_threads
    resources:
        mem_mb=pipeline.batch_memory_mb,
        runtime=pipeline.batch_minutes,
        **pipeline.slurm_resources,
    conda:
        "../../environment.yml"
    shell:
        "{params.python:q} -m rarefield step --log {log:q} sample {params.config:q} "
        "{wildcards.batch} {wildcards.batches} {threads} {output:q}"


rule reduce:
    input:
        pipeline.stamp,
        pipeline.batch_markers,
    output:
        directory("{folder}/ams.zarr"),
        directory("{folder}/paths.zarr"),
    log:
        "{folder}/logs/reduce.log",
    params:
        python=sys.executable,
        config=pipeline.config_file,
        sweep=lambda wildcards: pipeline.sweep_in(wildcards.folder),
    resources:
        mem_mb=pipeline.plan.memory_mb(1) + 1000,
        runtime=lambda wildcards, attempt: min(pipeline.cluster.minutes, 30 * attempt),
        **pipeline.slurm_resources,
    conda:
        "../../environment.yml"
    shell:
        "{params.python:q} -m rarefield step --log {log:q} reduce {params.config:q} {params.sweep:q}"
