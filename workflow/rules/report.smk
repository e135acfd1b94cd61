rule gene_pages:
    input:
        rules.merge.output,
    output:
        layout.page_list("{number}"),
    log:
        layout.log("pages-{number}"),
    benchmark:
        layout.benchmark("pages-{number}")
    conda:
        ENVIRONMENT
    resources:
        **needs.for_rule(plan, needs.pages),
    params:
        stage="pages",
        job=lambda wildcards: plan.of(wildcards).report_job(),
    script:
        "../scripts/stage.py"


rule front_page:
    input:
        rules.merge.output,
        page_lists,
    output:
        layout.front_page,
        [
            report(
                str(layout.report / "figures" / f"{name}.png"),
                caption=f"../report/{name}.rst",
                category="Overview",
                subcategory=SUBCATEGORY,
            )
            for name in ("manhattan", "qq", "distance", "snps_per_gene")
        ],
    log:
        layout.log("front_page"),
    benchmark:
        layout.benchmark("front_page")
    localrule: needs.is_light(plan, "merge")
    conda:
        ENVIRONMENT
    resources:
        **needs.for_rule(plan, needs.summary),
    params:
        stage="front_page",
        job=lambda wildcards: plan.of(wildcards).report_job(),
    script:
        "../scripts/stage.py"
