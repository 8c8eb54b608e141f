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
            multiext("{folder}/figures/%s" % analysis, ".png", ".pdf"),
        log:
            "{folder}/logs/%s.log" % analysis,
        params:
            python=sys.executable,
            config=pipeline.config_file,
            sweep=lambda wildcards: pipeline.sweep_in(wildcards.folder),
            analysis=analysis,
        shell:
            "{params.python:q} -m rarefield step --log {log:q} analyse {params.config:q} "
            "{params.sweep:q} {params.analysis}"
