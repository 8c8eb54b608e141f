"""Users' simulators, which run as plain Python."""
