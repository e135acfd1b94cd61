from arlasso.workflow.jobs import run

run(snakemake)
