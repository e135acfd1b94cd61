rule fit:
    input:
        unpack(fit_inputs),
    output:
        layout.batch("{number}"),
        plan.common(lambda own: own.parts("{number}")),
    log:
        layout.log("fit-{number}"),
    benchmark:
        layout.benchmark("fit-{number}")
    conda:
        ENVIRONMENT
    resources:
        **needs.for_rule(plan, needs.fit),
    params:
        stage="fit",
        job=lambda wildcards: plan.of(wildcards).fit_job(int(wildcards.number)),
    script:
        "../scripts/stage.py"


rule merge:
    input:
        unpack(merge_inputs),
    output:
        layout.run,
        [
            report(
                str(path),
                caption=f"../report/{path.stem}.rst",
                category="Tables",
                subcategory=SUBCATEGORY,
            )
            for path in TABLE_FILES
        ],
        MERGED_FILES[len(TABLE_FILES) :],
    log:
        layout.log("merge"),
    benchmark:
        layout.benchmark("merge")
    localrule: needs.is_light(plan, "merge")
    conda:
        ENVIRONMENT
    resources:
        **needs.for_rule(plan, needs.summary),
    params:
        stage="merge",
        job=lambda wildcards: plan.of(wildcards).merge_job(),
    script:
        "../scripts/stage.py"
