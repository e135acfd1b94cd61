rule pool:
    input:
        pool_inputs,
    output:
        shared.pooled("{number}"),
    log:
        shared.log("pool-{number}"),
    benchmark:
        shared.benchmark("pool-{number}")
    conda:
        ENVIRONMENT
    resources:
        **needs.for_rule(plan, needs.pool),
    params:
        stage="pool",
        job=lambda wildcards: plan.pool_job(int(wildcards.number)),
    script:
        "../scripts/stage.py"


rule donors:
    input:
        trigger(shared, "donors", plan.donors_job(), shared.donors),
        studies=[own.layout.study for own in plan.plans],
        indexes=first.indexes,
    output:
        shared.donors,
    log:
        shared.log("donors"),
    benchmark:
        shared.benchmark("donors")
    localrule: needs.is_light(plan, "prepare")
    conda:
        ENVIRONMENT
    resources:
        **needs.for_rule(plan, needs.donors),
    params:
        stage="donors",
        job=lambda wildcards: plan.donors_job(),
    script:
        "../scripts/stage.py"


rule joint:
    input:
        unpack(joint_inputs),
    output:
        shared.joint_batch("{number}"),
    log:
        shared.log("joint-{number}"),
    benchmark:
        shared.benchmark("joint-{number}")
    conda:
        ENVIRONMENT
    resources:
        **needs.for_rule(plan, needs.joint),
    params:
        stage="joint",
        job=lambda wildcards: plan.joint_job(int(wildcards.number)),
    script:
        "../scripts/stage.py"


rule joint_merge:
    input:
        joint_merge_inputs,
    output:
        shared.run,
        [
            report(str(path), caption=f"../report/{path.stem}.rst", category="All contexts")
            for path in plan.joint_files
        ],
    log:
        shared.log("joint_merge"),
    benchmark:
        shared.benchmark("joint_merge")
    conda:
        ENVIRONMENT
    resources:
        **needs.for_rule(plan, needs.joint_summary),
    params:
        stage="joint_merge",
        job=lambda wildcards: plan.joint_merge_job(),
    script:
        "../scripts/stage.py"


rule study_page:
    input:
        rules.joint_merge.output,
        [own.layout.front_page for own in plan.plans],
    output:
        shared.front_page,
    log:
        shared.log("study_page"),
    benchmark:
        shared.benchmark("study_page")
    localrule: needs.is_light(plan, "merge")
    conda:
        ENVIRONMENT
    resources:
        **needs.for_rule(plan, needs.joint_summary),
    params:
        stage="study_page",
        job=lambda wildcards: plan.study_page_job(),
    script:
        "../scripts/stage.py"
