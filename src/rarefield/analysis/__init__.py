"""Dataset → Dataset: the three analyses of every sweep."""
