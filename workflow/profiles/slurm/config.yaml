# snakemake --profile workflow/profiles/slurm
# Account, partition, cores a job and wall time are the `cluster` keys of the sweep's config.
executor: slurm
jobs: 100
# The cores that jobs may use in all. Left out, Snakemake caps each job at the login node's.
cores: 100000
local-cores: 2
# A job that meets its wall time is submitted again, and resumes from its checkpoints.
retries: 10
keep-going: true
rerun-incomplete: true
nolock: true
latency-wait: 60
# squeue also works on clusters that keep no accounts.
slurm-status-command: squeue
slurm-init-seconds-before-status-checks: 5
seconds-between-status-checks: 5
