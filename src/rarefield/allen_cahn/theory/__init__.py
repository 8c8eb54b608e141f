"""Small-noise theory in NumPy and SciPy. `rarefield.theory` is its public face."""
