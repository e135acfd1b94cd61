rule fit:
    input:
        study=layout.study,
        indexes=plan.indexes,
        # Fits wait for the check, but do not rerun when an edit to another gene reruns it.
        checked=ancient(layout.checked),
    output:
        layout.batch("{number}"),
    log:
        LOGS / "fit-{number}.log",
    benchmark:
        BENCHMARKS / "fit-{number}.tsv"
    conda:
        ENVIRONMENT
    resources:
        **needs.for_rule(plan, needs.fit),
    params:
        stage="fit",
        job=lambda wildcards: plan.fit_job(int(wildcards.number)),
    script:
        "../scripts/stage.py"


rule merge:
    input:
        study=layout.study,
        checked=layout.checked,
        batches=[layout.batch(number) for number in range(len(plan.batches))],
    output:
        [
            report(str(path), caption=f"../report/{path.stem}.rst", category="Tables")
            for path in TABLE_FILES.values()
        ],
        layout.run,
        layout.contents,
    log:
        LOGS / "merge.log",
    benchmark:
        BENCHMARKS / "merge.tsv"
    conda:
        ENVIRONMENT
    resources:
        **needs.for_rule(plan, needs.summary),
    params:
        stage="merge",
        job=lambda wildcards: plan.merge_job(),
    script:
        "../scripts/stage.py"
