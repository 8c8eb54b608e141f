rule report:
    localrule: True
    input:
        pipeline.stamp,
        pipeline.report_inputs,
    output:
        f"{pipeline.folder}/report.html",
    log:
        f"{pipeline.folder}/logs/report.log",
    params:
        python=sys.executable,
        config=pipeline.config_file,
    shell:
        "{params.python:q} -m rarefield step --log {log:q} report {params.config:q}"


rule sweep_report:
    localrule: True
    input:
        pipeline.stamp,
        lambda wildcards: pipeline.analyses_in(wildcards.named),
    output:
        "{named}/report.html",
    wildcard_constraints:
        named=pipeline.folder_pattern(named_only=True),
    log:
        "{named}/logs/report.log",
    params:
        python=sys.executable,
        config=pipeline.config_file,
        sweep=lambda wildcards: pipeline.sweep_in(wildcards.named),
    shell:
        "{params.python:q} -m rarefield step --log {log:q} report {params.config:q} {params.sweep:q}"
