"""Vectors, noise, lanes and the compile cache: what compiled code is made of."""
