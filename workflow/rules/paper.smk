from arlasso.simulate.paper.study import PARTS, part_file


rule paper_part:
    output:
        part_file(layout.paper, "{part}"),
    log:
        layout.log("paper-{part}"),
    benchmark:
        layout.benchmark("paper-{part}")
    conda:
        ENVIRONMENT
    resources:
        **needs.for_rule(plan, needs.paper),
    params:
        stage="paper_part",
        job=lambda wildcards: plan.paper_job(),
    script:
        "../scripts/stage.py"


rule paper:
    input:
        [part_file(layout.paper, part) for part in PARTS],
    output:
        layout.paper / "index.html",
        layout.paper / "tables.tsv",
    log:
        layout.log("paper"),
    benchmark:
        layout.benchmark("paper")
    conda:
        ENVIRONMENT
    resources:
        **needs.for_rule(plan, needs.paper),
    params:
        stage="paper",
        job=lambda wildcards: plan.paper_job(),
    script:
        "../scripts/stage.py"
