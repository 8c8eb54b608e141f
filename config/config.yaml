# The default sweep: flips and fronts, instantons and random walks. docs/config.md lists the keys.
beta: [4, 6, 9, 14, 24, 45, 80]
L: [4, 5, 7, 8, 10, 13, 18, 28]
