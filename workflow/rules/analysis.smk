# A figure has a rule of its own, since Snakemake deletes every output of a job that fails.
for analysis in pipeline.analyses:

    rule:
        name:
            analysis
        localrule: True
        input:
            pipeline.stamp,
            "{folder}/ams.zarr",
        output:
            directory("{folder}/%s.zarr" % analysis),
            "{folder}/tables/%s.csv" % analysis,
        log:
            "{folder}/logs/%s.log" % analysis,
        priority: 1
        params:
            python=sys.executable,
            config=pipeline.config_file,
            sweep=lambda wildcards: pipeline.sweep_in(wildcards.folder),
            analysis=analysis,
        shell:
            "{params.python:q} -m rarefield step --log {log:q} analyse {params.config:q} "
            "{params.sweep:q} {params.analysis}"

    rule:
        name:
            f"draw_{analysis}"
        localrule: True
        input:
            pipeline.stamp,
            "{folder}/%s.zarr" % analysis,
        output:
            "{folder}/figures/%s.pdf" % analysis,
            report(
                "{folder}/figures/%s.png" % analysis,
                caption="../report/caption.rst",
                category="{folder}",
                labels={"figure": analysis},
            ),
        log:
            "{folder}/logs/draw-%s.log" % analysis,
        params:
            python=sys.executable,
            config=pipeline.config_file,
            sweep=lambda wildcards: pipeline.sweep_in(wildcards.folder),
            analysis=analysis,
            caption=pipeline.caption,
        shell:
            "{params.python:q} -m rarefield step --log {log:q} draw {params.config:q} "
            "{params.sweep:q} {params.analysis}"


rule paths:
    localrule: True
    input:
        pipeline.stamp,
        lambda wildcards: pipeline.datasets_in(wildcards.folder),
    output:
        "{folder}/figures/paths.pdf",
        report(
            "{folder}/figures/paths.png",
            caption="../report/caption.rst",
            category="{folder}",
            labels={"figure": "paths"},
        ),
    log:
        "{folder}/logs/paths.log",
    params:
        python=sys.executable,
        config=pipeline.config_file,
        sweep=lambda wildcards: pipeline.sweep_in(wildcards.folder),
        caption=pipeline.caption,
    shell:
        "{params.python:q} -m rarefield step --log {log:q} paths {params.config:q} {params.sweep:q}"
