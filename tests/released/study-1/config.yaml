beta: 12
L: [5, 8]
replicas: 24
realisations: 2
points:
  - {beta: 4, L: 5, method: direct, replicas: 4}
  - {beta: 4, L: 8, score: norm, scheme: euler, dx: 0.4, dt: 0.02}
sweeps:
  own: {model: well.py, beta: 16, points: [{beta: 6, method: direct, replicas: 4}]}
  ruin: {model: "well.py:ruin", parameters: {end: 2}}
  field: {model: "well.py:field", beta: 10}
  saddles: {model: two-saddle, beta: 20}
studies:
  escape: main
