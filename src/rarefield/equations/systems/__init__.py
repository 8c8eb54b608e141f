"""An equation at one point, from its functions to the programs and kernels that step it."""
