"""Dataset → Figure, and the report that gathers them."""
