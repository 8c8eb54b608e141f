for study in pipeline.plan.config.studies:

    rule:
        name:
            f"study_{study}"
        localrule: True
        input:
            pipeline.stamp,
            pipeline.study_inputs(study),
        output:
            directory(f"{pipeline.folder}/studies/{study}.zarr"),
        log:
            f"{pipeline.folder}/logs/study-{study}.log",
        priority: 1
        params:
            python=sys.executable,
            config=pipeline.config_file,
            study=study,
        shell:
            "{params.python:q} -m rarefield step --log {log:q} study {params.config:q} {params.study}"

    rule:
        name:
            f"draw_study_{study}"
        localrule: True
        input:
            pipeline.stamp,
            f"{pipeline.folder}/studies/{study}.zarr",
        output:
            f"{pipeline.folder}/figures/{study}.pdf",
            report(
                f"{pipeline.folder}/figures/{study}.png",
                caption="../report/caption.rst",
                category="studies",
                labels={"figure": study},
            ),
        log:
            f"{pipeline.folder}/logs/draw-study-{study}.log",
        params:
            python=sys.executable,
            config=pipeline.config_file,
            study=study,
            caption=pipeline.caption,
        shell:
            "{params.python:q} -m rarefield step --log {log:q} draw-study {params.config:q} "
            "{params.study}"
