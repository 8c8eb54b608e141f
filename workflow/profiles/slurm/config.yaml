# snakemake --profile workflow/profiles/slurm
# What each job asks of SLURM is in the `cluster` keys of the sweep's config.
executor: slurm
# The most jobs in the queue at a time, unless `cluster.jobs` is lower.
jobs: 100
local-cores: 2
keep-going: true
rerun-incomplete: true
nolock: true
latency-wait: 60
scheduler: greedy

# For any rules of your own, which Snakemake submits.
# The cores that jobs may use in all. Left out, Snakemake caps each job at the login node's.
cores: 100000
# squeue also works on clusters that keep no accounts.
slurm-status-command: squeue
slurm-init-seconds-before-status-checks: 5
seconds-between-status-checks: 5
