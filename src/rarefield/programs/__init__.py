"""From plain Python functions to vector code: tracing, a stored form, and machine code."""
