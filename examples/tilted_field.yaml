# rarefield run examples/tilted_field.yaml
name: tilted
model: tilted_field.py
beta: [10, 20, 30]
parameters:
  tilt: [0, 0.05, 0.1]
