"""What modulates the rates, a periodic forcing or a slow variable: how to hold it and follow it."""
