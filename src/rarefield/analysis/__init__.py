"""Dataset → Dataset: the analyses of any sweep, and the refinement of its phase diagram."""
