# Every study of the paper over its full ranges, to 5% on T: make CONFIG=config/paper.yaml
name: paper
description: The studies of Rolland, Bouchet and Simonnet, over the paper's ranges of L and β.

target_error: 0.05

# The main sweep is the phase diagram.
beta: {start: 2, stop: 128, count: 19, spacing: log}
L: [4, 4.5, 5, 5.5, 6, 6.5, 7.07, 8, 9, 10, 11.5, 13, 15, 17]
points:
  - {beta: {start: 2, stop: 32, count: 13, spacing: log}, L: [22, 30, 45, 60, 80, 110]}
refine: {resolution: 2.5%, points: 100}

sweeps:
  showcase:
    points:
      - {beta: 300, L: 5}
      - {beta: 150, L: 10}
      - {beta: 30, L: 30}
      - {beta: 5, L: 10}
      - {beta: 7, L: [30, 110]}
  short:
    beta: [1, 2, 3, 5, 7, 9, 12, 15, 20, 25, 30, 40, 50, 60]
    L: [8, 10, 13, 15, 17]
  long:
    beta: [15, 20, 25, 30]
    L: [15, 17, 20, 25]
  gumbel:
    beta: {start: 10, stop: 320, count: 11, spacing: log}
    L: [8, 10, 13, 15]
    target_duration_error: 0.03
  diffusive:
    beta: [10, 15, 20, 25, 30]
    L: [30, 45, 60, 80, 100]
    target_duration_error: 0.03
  escape:
    beta: [2, 4, 6, 8, 10, 12, 14, 17, 20, 25, 30]
    L: [4.5, 5.5, 7.07, 8.5, 10, 13, 17.3, 22, 30]

  dx-3: {beta: [10, 20, 40], L: 7.07, dx: 1/3, dt: 0.04, target_duration_error: 0.03}
  dx-6: {beta: [10, 20, 40], L: 7.07, dx: 1/6, dt: 0.01, target_duration_error: 0.03}
  dx-12: {beta: [10, 20, 40], L: 7.07, dx: 1/12, dt: 0.0025, target_duration_error: 0.03}
  dx-18: {beta: [10, 20, 40], L: 7.07, dx: 1/18, dt: 0.001, target_duration_error: 0.03}
  dt-lm: {beta: 20, L: 7.07, dx: 1/6, dt: 0.0025, target_duration_error: 0.03}
  dt-euler: {beta: 20, L: 7.07, dx: 1/6, dt: 0.01, scheme: euler, target_duration_error: 0.03}
  dt-euler-4: {beta: 20, L: 7.07, dx: 1/6, dt: 0.0025, scheme: euler, target_duration_error: 0.03}

  # These study the sampler itself, so their sizes are fixed.
  n-20: {beta: 20, L: 7.07, replicas: 20, realisations: 4000, target_error: auto}
  n-200: {beta: 20, L: 7.07, replicas: 200, realisations: 400, target_error: auto}
  n-2000: {beta: 20, L: 7.07, replicas: 2000, realisations: 100, target_error: auto}

  instanton: &scored
    {beta: [10, 20, 40, 80], L: 7.07, score: instanton, replicas: 1000, realisations: 100, target_error: auto}
  norm: {<<: *scored, score: norm}
  linear: {<<: *scored, score: linear}
  saddles-norm: &saddles
    {model: two-saddle, beta: [20, 40, 80, 160], score: norm, replicas: 500, realisations: 100, target_error: auto}
  saddles-linear: {<<: *saddles, score: linear}

  one-by-one: {beta: 15, L: 7.07, killed: 1, replicas: 100, realisations: 1000, target_error: auto}
  one-by-one-well:
    {model: double-well, beta: 20, dt: 0.001, killed: 1, replicas: 100, realisations: 1000, target_error: auto}

studies:
  stationary_states:
  instantons:
  spectrum:
  showcase: showcase
  passage_times: [short, long, diffusive]
  gumbel: gumbel
  diffusion: diffusive
  escape: escape
  regimes: main
  resolution: [dx-3, dx-6, dx-12, dx-18, dt-lm, dt-euler, dt-euler-4]
  replicas: [n-20, n-200, n-2000, instanton]
  scores: [instanton, norm, linear, saddles-norm, saddles-linear]
  iterations: [one-by-one-well, one-by-one]
