# `rarefield plan config.yaml` tells what this will cost. Only beta and L are required.

name: default             # results go to results/<name>/
beta: [6, 12, 25]         # or a range: {start: 5, stop: 80, count: 9, spacing: log}
L: [5, 8, 12]             # each above π

realisations: 20          # independent runs a point; raising it computes only the new ones
seed: 0

# method: fastest         # importance sampling where the noise is weak, which is far quicker

# target_error: 0.05      # add realisations until T has this relative error...
# time_budget: 600        # ...or a point has used this many CPU seconds
# target_duration_error: 0.03   # the same for the mean duration of the reactive paths

# dx: 1/6                 # a grid of your own, used as given. If left out, the coarsest grid
# dt: 0.01                # that is good to 3% is used, and T is corrected to the continuum.

# points:                 # further points, or settings for some of them
#   - {beta: 150, L: 10, realisations: 80}

# model: my_model.py      # your own equation, in place of Allen–Cahn,
# parameters:             # and the values of its parameters
#   tilt: [0, 0.05]

# cluster:                # for `rarefield run config.yaml --slurm`
#   account: my-project
#   partition: compute
#   jobs: 10              # the most in the queue at a time
#   cores: 16             # a job
#   minutes: 4h           # the longest wall time to ask for
#   qos: normal
#   sbatch_options: --exclusive
