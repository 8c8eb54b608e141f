"""Users' own equations: the classes that they build on."""
