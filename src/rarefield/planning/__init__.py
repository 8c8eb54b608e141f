"""From a config to points, their costs, and batches."""
