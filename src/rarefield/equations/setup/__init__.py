"""Getting to know an equation by short runs, to choose its step, grid and sets."""
