"""Dataset → Figure, and the HTML page."""
