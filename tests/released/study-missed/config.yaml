replicas: 16
realisations: 2
sweeps:
  line: {model: "models.py:line", parameters: {is_closed: [0, 1]}}
  ring: {model: "models.py:ring"}
