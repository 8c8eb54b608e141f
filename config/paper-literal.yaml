# Every study of the paper, on its grid and at its sizes. It needs a cluster:
# rarefield run config/paper-literal.yaml --slurm
name: paper-literal
description: The studies of Rolland, Bouchet and Simonnet, at the paper's sizes.

dx: 1/6
dt: 0.01
replicas: 20000
realisations: 20

cluster: {jobs: 20, cores: 16, minutes: 720}

# The main sweep is the phase diagram.
beta: {start: 2, stop: 128, count: 19, spacing: log}
L: [4, 4.5, 5, 5.5, 6, 6.5, 7.07, 8, 9, 10, 11.5, 13, 15, 17]
points:
  - {beta: {start: 2, stop: 32, count: 13, spacing: log}, L: [22, 30, 45, 60, 80, 110], replicas: 1000}

sweeps:
  showcase:
    dx: 1/18
    dt: 0.001
    replicas: 1000
    points:
      - {beta: 300, L: 5}
      - {beta: 150, L: 10}
      - {beta: 30, L: 30}
      - {beta: 5, L: 10}
      - {beta: 7, L: [30, 110]}
  short:
    beta: [1, 2, 3, 5, 7, 9, 12, 15, 20, 25, 30, 40, 50, 60]
    L: [8, 10, 13, 15, 17]
    replicas: 10000
    realisations: 10
  long:
    beta: [20, 25, 30]
    L: [15, 17, 20, 25, 30, 45, 60, 80, 100]
    replicas: 10000
    realisations: 10
  gumbel:
    beta: {start: 10, stop: 320, count: 11, spacing: log}
    L: [8, 10, 13, 15]
    replicas: 10000
  diffusive:
    beta: [10, 15, 20, 25, 30]
    L: [30, 45, 60, 80, 100]
    replicas: 10000
    realisations: 10
  escape:
    beta: [2, 4, 6, 8, 10, 12, 14, 17, 20, 25, 30]
    L: [4.5, 5.5, 7.07, 8.5, 10, 13, 17.3, 22, 30]

  dx-3: {beta: [10, 20, 40], L: 7.07, dx: 1/3, dt: 0.04}
  dx-6: {beta: [10, 20, 40], L: 7.07}
  dx-12: {beta: [10, 20, 40], L: 7.07, dx: 1/12, dt: 0.0025}
  dx-18: {beta: [10, 20, 40], L: 7.07, dx: 1/18, dt: 0.001}
  dt-lm: {beta: 20, L: 7.07, dt: 0.0025}
  dt-euler: {beta: 20, L: 7.07, scheme: euler}
  dt-euler-4: {beta: 20, L: 7.07, dt: 0.0025, scheme: euler}

  n-20: {beta: 20, L: 7.07, replicas: 20, realisations: 10000}
  n-200: {beta: 20, L: 7.07, replicas: 200, realisations: 2000}
  n-2000: {beta: 20, L: 7.07, replicas: 2000, realisations: 200}

  instanton: {beta: [10, 20, 40, 80], L: 7.07, score: instanton, realisations: 100}
  norm: {beta: [10, 20, 40, 80], L: 7.07, score: norm, realisations: 100}
  linear: {beta: [10, 20, 40, 80], L: 7.07, score: linear, realisations: 100}
  saddles-norm: {model: two-saddle, dx: auto, beta: [20, 40, 80, 160], score: norm, realisations: 100}
  saddles-linear: {model: two-saddle, dx: auto, beta: [20, 40, 80, 160], score: linear, realisations: 100}

  one-by-one: {beta: 15, L: 7.07, killed: 1, replicas: 100, realisations: 5000}
  one-by-one-well: {model: double-well, dx: auto, beta: 20, dt: 0.0001, killed: 1, replicas: 100, realisations: 5000}

studies:
  stationary_states:
  instantons:
  spectrum:
  showcase: showcase
  passage_times: [short, long]
  gumbel: gumbel
  diffusion: diffusive
  escape: escape
  regimes: main
  resolution: [dx-3, dx-6, dx-12, dx-18, dt-lm, dt-euler, dt-euler-4]
  replicas: [n-20, n-200, n-2000, instanton]
  scores: [instanton, norm, linear, saddles-norm, saddles-linear]
  iterations: [one-by-one-well, one-by-one]
