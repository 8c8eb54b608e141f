"""The compiled steps of Allen–Cahn: one sweep over the sites, and three things to read from it."""
