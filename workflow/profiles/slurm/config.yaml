# snakemake --profile workflow/profiles/slurm
# What each job asks of SLURM comes from the `cluster` keys of the sweep's config, unless
# --set-threads or --set-resources says otherwise of the rules `sample` and `refine`.
executor: slurm
# The most jobs in the queue at a time, unless `cluster.jobs` is lower.
jobs: 100
# The cores that jobs may use in all. Left out, Snakemake caps each job at the login node's.
cores: 100000
local-cores: 2
# A batch that fails is submitted again with more time and memory, and resumes.
retries: 10
keep-going: true
rerun-incomplete: true
nolock: true
latency-wait: 60
scheduler: greedy
# squeue also works on clusters that keep no accounts.
slurm-status-command: squeue
slurm-init-seconds-before-status-checks: 5
seconds-between-status-checks: 5
