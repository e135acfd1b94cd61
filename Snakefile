# Snakemake takes its default target from the main file alone, so it is named again here.
include: "workflow/Snakefile"


rule default:
    default_target: True
    input:
        rules.all.input,
