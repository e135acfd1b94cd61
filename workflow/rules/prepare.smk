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


if plan.prepared_files:

    rule prepare_analyses:
        input:
            trigger(layout, "prepare_analyses", plan.prepare_analyses_job(), plan.prepared_files[0]),
            study=layout.study,
            indexes=plan.indexes,
        output:
            plan.prepared_files,
        log:
            layout.log("prepare_analyses"),
        benchmark:
            layout.benchmark("prepare_analyses")
        conda:
            ENVIRONMENT
        resources:
            **needs.for_rule(plan, needs.genome),
        params:
            stage="prepare_analyses",
            job=lambda wildcards: plan.prepare_analyses_job(),
        script:
            "../scripts/stage.py"
