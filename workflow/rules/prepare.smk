rule index_genotypes:
    input:
        lambda wildcards: plan.file_parts(int(wildcards.number)),
        index_trigger,
    output:
        layout.index("{number}"),
    log:
        layout.log("index-{number}"),
    benchmark:
        layout.benchmark("index-{number}")
    localrule: needs.is_light(plan, "index")
    conda:
        ENVIRONMENT
    resources:
        **needs.for_rule(plan, needs.index),
    params:
        stage="index",
        job=lambda wildcards: plan.index_job(int(wildcards.number)),
    script:
        "../scripts/stage.py"


rule prepare:
    input:
        trigger(layout, "prepare", plan.prepare_job(), layout.study),
        tables=plan.tables,
        indexes=plan.indexes,
    output:
        layout.study,
    log:
        layout.log("prepare"),
    benchmark:
        layout.benchmark("prepare")
    localrule: needs.is_light(plan, "prepare")
    conda:
        ENVIRONMENT
    threads: needs.prepare_threads(plan)
    resources:
        **needs.for_rule(plan, needs.study),
    params:
        stage="prepare",
        job=lambda wildcards: plan.prepare_job(),
    script:
        "../scripts/stage.py"
