# Add your site's settings on the command line, such as
#   --default-resources slurm_account=lab slurm_partition=short
executor: slurm
jobs: 200
# Each retry doubles a job's memory and time.
retries: 2
keep-going: true
rerun-incomplete: true
latency-wait: 60
# The plugin looks at its jobs after this long, and then ever more rarely until one ends.
slurm-init-seconds-before-status-checks: 5
