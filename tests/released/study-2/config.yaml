beta: 12
L: [5, 8]
realisations: 2
refine: {resolution: 30%, points: 1}
sweeps:
  # The window, the score `domains`, and direct simulation whose realisations share the lanes.
  long: {points: [{beta: 12, L: 20}, {beta: 7, L: 46, replicas: 16}, {beta: 3, L: 8, method: direct, replicas: 4}]}
  unscored: {model: "models.py:unscored", beta: 16}
  indexed: {model: "models.py:indexed", replicas: 24}
  ramp: {model: "models.py:ramp", parameters: {peak: 0.3}, replicas: 24}
  fields: {model: "models.py:fields", replicas: 24}
  field: {model: "models.py:noisy_field", replicas: 24}
  simulator: {model: "models.py:simulator", replicas: 24}
