from arlasso.simulate.paper.study import PARTS, part_file


rule paper_part:
    output:
        part_file(shared.paper, "{part}"),
    log:
        shared.log("paper-{part}"),
    benchmark:
        shared.benchmark("paper-{part}")
    conda:
        ENVIRONMENT
    resources:
        **needs.for_rule(first, needs.paper),
    params:
        stage="paper_part",
        job=lambda wildcards: first.paper_job(),
    script:
        "../scripts/stage.py"


rule paper:
    input:
        [part_file(shared.paper, part) for part in PARTS],
    output:
        shared.paper / "index.html",
        shared.paper / "tables.tsv",
    log:
        shared.log("paper"),
    benchmark:
        shared.benchmark("paper")
    conda:
        ENVIRONMENT
    resources:
        **needs.for_rule(first, needs.paper),
    params:
        stage="paper",
        job=lambda wildcards: first.paper_job(),
    script:
        "../scripts/stage.py"
