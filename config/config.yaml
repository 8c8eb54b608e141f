# The default sweep: flips and fronts, instantons and random walks. docs/config.md lists the keys.
beta: [4, 6, 9, 14, 20, 28, 40]
L: [4, 5, 7, 8, 10, 14, 22, 42]
