rule sample:
    """The realisations: all of them, or under a remote executor a batch.

    Realisations are kept outside the declared outputs, which Snakemake deletes when a job fails.
    """
    input:
        pipeline.stamp,
    output:
        pipeline.sampling.marker,
    log:
        pipeline.sampling.log,
    params:
        python=sys.executable,
        config=pipeline.config_file,
        preamble=pipeline.sampling.preamble,
    threads: pipeline.sampling.threads
    resources:
        mem_mb=pipeline.sampling.memory_mb,
        runtime=pipeline.sampling.minutes,
        **pipeline.sampling.resources,
    shell:
        "{params.preamble}{params.python:q} -m rarefield step --log {log:q} sample "
        "{params.config:q} {wildcards.batch} {wildcards.batches} {threads} {output:q}"


rule refine:
    """Further points of a phase diagram, in rounds, each sampled as the first points were."""
    input:
        pipeline.stamp,
        pipeline.sampling.markers,
    output:
        str(pipeline.plan.refined_marker),
    log:
        f"{pipeline.folder}/logs/refine.log",
    params:
        python=sys.executable,
        config=pipeline.config_file,
        preamble=pipeline.sampling.preamble,
    threads: pipeline.sampling.threads
    resources:
        mem_mb=pipeline.sampling.memory_mb,
        runtime=round(pipeline.plan.config.cluster.minutes),
        **pipeline.sampling.resources,
    shell:
        "{params.preamble}{params.python:q} -m rarefield step --log {log:q} refine "
        "{params.config:q} {threads}"


rule reduce:
    localrule: True
    input:
        pipeline.stamp,
        pipeline.sampling.all_markers,
    output:
        directory("{folder}/ams.zarr"),
        directory("{folder}/paths.zarr"),
    log:
        "{folder}/logs/reduce.log",
    priority: 1
    params:
        python=sys.executable,
        config=pipeline.config_file,
        sweep=lambda wildcards: pipeline.sweep_in(wildcards.folder),
    shell:
        "{params.python:q} -m rarefield step --log {log:q} reduce {params.config:q} {params.sweep:q}"
