rule index_genotypes:
    input:
        lambda wildcards: first.file_parts(int(wildcards.number)),
        index_trigger,
    output:
        shared.index("{number}"),
    log:
        shared.log("index-{number}"),
    benchmark:
        shared.benchmark("index-{number}")
    localrule: needs.is_light(plan, "index")
    conda:
        ENVIRONMENT
    resources:
        **needs.for_rule(first, needs.index),
    params:
        stage="index",
        job=lambda wildcards: first.index_job(int(wildcards.number)),
    script:
        "../scripts/stage.py"


rule prepare:
    input:
        unpack(prepare_inputs),
    output:
        layout.study,
    log:
        layout.log("prepare"),
    benchmark:
        layout.benchmark("prepare")
    localrule: needs.is_light(plan, "prepare")
    conda:
        ENVIRONMENT
    threads: max(map(needs.prepare_threads, plan.plans))
    resources:
        **needs.for_rule(plan, needs.study),
    params:
        stage="prepare",
        job=lambda wildcards: plan.of(wildcards).prepare_job(),
    script:
        "../scripts/stage.py"


if PREPARED_FILES:

    rule prepare_analyses:
        input:
            prepare_analyses_trigger,
            study=layout.study,
            indexes=first.indexes,
        output:
            PREPARED_FILES,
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
            job=lambda wildcards: plan.of(wildcards).prepare_analyses_job(),
        script:
            "../scripts/stage.py"
