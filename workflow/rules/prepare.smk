rule index_genotypes:
    input:
        lambda wildcards: plan.file_parts(int(wildcards.number)),
    output:
        layout.index("{number}"),
    log:
        LOGS / "index-{number}.log",
    benchmark:
        BENCHMARKS / "index-{number}.tsv"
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
        tables=plan.tables,
        indexes=plan.indexes,
    output:
        layout.study,
    log:
        LOGS / "prepare.log",
    benchmark:
        BENCHMARKS / "prepare.tsv"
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


rule check:
    input:
        study=layout.study,
        indexes=plan.indexes,
    output:
        layout.checked,
    log:
        LOGS / "check.log",
    benchmark:
        BENCHMARKS / "check.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    params:
        stage="check",
        job=lambda wildcards: plan.check_job(),
    script:
        "../scripts/stage.py"
