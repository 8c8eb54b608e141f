# Snakemake reads this by itself. Its default scheduler runs a solver that some machines cannot.
scheduler: greedy
