"""Users' reaction–diffusion fields: their ends, grids, steps and kernel."""
