# Every study of the paper, sized for a laptop: make CONFIG=config/paper-quick.yaml
name: paper-quick
description: The studies of Rolland, Bouchet and Simonnet, with fewer replicas than the paper's.

# The main sweep is the phase diagram.
beta: [3, 4, 6, 9, 14, 20, 30]
L: [4, 5, 6, 7, 8, 10, 13, 17, 30]
points:
  - {beta: [14, 20, 30, 50, 100], L: [4, 5, 6, 7, 8, 10, 13], target_error: 0.04}
  - {beta: [3, 4, 5, 6], L: [42, 60]}
  - {beta: [3, 4, 5, 7], L: 110}

sweeps:
  showcase:
    points:
      - {beta: 300, L: 5}
      - {beta: 150, L: 10}
      - {beta: 30, L: 30}
      - {beta: 5, L: 10}
      - {beta: 7, L: [30, 110]}
  short:
    beta: [2, 3, 5, 7, 9, 12, 15, 20, 25, 30, 45, 60]
    L: [8, 10, 13, 15, 17]
    target_error: 0.05
  long:
    beta: [20, 25, 30]
    L: [15, 17, 20, 25, 30]
  gumbel:
    beta: {start: 10, stop: 80, count: 4, spacing: log}
    L: [8, 10, 13, 15]
    points:
      - {beta: 160, L: [8, 10]}
  diffusive:
    beta: [12, 16, 20]
    L: [30, 45, 60]
    replicas: 192
    realisations: 8
    points:
      - {beta: 12, L: [80, 100]}
  escape:
    beta: [2, 4, 6, 9, 14, 20, 25, 30]
    L: [4.5, 5.5, 7.07, 10, 13, 17.3, 22, 30]

  dx-2: {beta: [10, 20, 40], L: 7.07, dx: 1/2, dt: 0.08, replicas: 1000}
  dx-3: {beta: [10, 20, 40], L: 7.07, dx: 1/3, dt: 0.04, replicas: 1000}
  dx-6: {beta: [10, 20, 40], L: 7.07, dx: 1/6, dt: 0.01, replicas: 1000}
  dx-12: {beta: [10, 20], L: 7.07, dx: 1/12, dt: 0.0025, replicas: 1000}
  dt-lm: {beta: 20, L: 7.07, dx: 1/3, dt: 0.005, replicas: 1000}
  dt-euler: {beta: 20, L: 7.07, dx: 1/3, dt: 0.04, scheme: euler, replicas: 1000}
  dt-euler-4: {beta: 20, L: 7.07, dx: 1/3, dt: 0.01, scheme: euler, replicas: 1000}

  n-16: {beta: 20, L: 7.07, replicas: 16, realisations: 2000}
  n-128: {beta: 20, L: 7.07, replicas: 128, realisations: 400}

  instanton: {beta: [10, 20, 40, 80], L: 7.07, score: instanton, replicas: 1000, realisations: 60}
  norm: {beta: [10, 20, 40, 80], L: 7.07, score: norm, replicas: 1000, realisations: 60}
  linear: {beta: [10, 20, 40, 80], L: 7.07, score: linear, replicas: 1000, realisations: 60}
  saddles-norm: {model: two-saddle, beta: [20, 40, 80, 160], score: norm, replicas: 500, realisations: 60}
  saddles-linear: {model: two-saddle, beta: [20, 40, 80, 160], score: linear, replicas: 500, realisations: 60}

  one-by-one: {beta: 15, L: 7.07, killed: 1, replicas: 50, realisations: 400}
  one-by-one-well: {model: double-well, beta: 20, dt: 0.001, killed: 1, replicas: 50, realisations: 400}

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
  resolution: [dx-2, dx-3, dx-6, dx-12, dt-lm, dt-euler, dt-euler-4]
  replicas: [n-16, n-128, instanton]
  scores: [instanton, norm, linear, saddles-norm, saddles-linear]
  iterations: [one-by-one-well, one-by-one]
