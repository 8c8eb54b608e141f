"""AMS, direct simulation and path replay. Nothing here knows an equation."""
