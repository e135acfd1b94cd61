rule fit:
    input:
        fit_trigger,
        unpack(fit_inputs),
    output:
        layout.batch("{number}"),
        plan.parts("{number}"),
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
        job=lambda wildcards: plan.fit_job(int(wildcards.number)),
    script:
        "../scripts/stage.py"


rule merge:
    input:
        trigger(layout, "merge", plan.merge_job(), layout.run, plan.has_leftovers),
        study=layout.study,
        prepared=plan.prepared_files,
        batches=[layout.batch(number) for number in range(len(plan.batches))],
        parts=[path for number in range(len(plan.batches)) for path in plan.parts(number)],
    output:
        layout.run,
        [
            report(str(path), caption=f"../report/{path.stem}.rst", category="Tables")
            for path in TABLE_FILES.values()
        ],
        plan.merged_files[len(TABLE_FILES) :],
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
        job=lambda wildcards: plan.merge_job(),
    script:
        "../scripts/stage.py"
