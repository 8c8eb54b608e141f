"""Counting the fronts on a reactive path."""

import math

import numpy as np
from scipy import ndimage

from rarefield.allen_cahn.scores import Projection
from rarefield.allen_cahn.theory.lattice import Lattice
from rarefield.allen_cahn.theory.states import Array

# A domain counts once the field, smoothed over about half a front's width, passes this value.
_DOMAIN_LEVEL = 0.5
_SMOOTHING = 0.7
# The median of |x| under the weight exp(−x⁴).
_QUARTIC_MEDIAN = 0.457


def fronts_in_fields(fields: Array, dx: float) -> Array:
    """The number of sign changes between well-formed domains, in each row."""
    smooth = ndimage.gaussian_filter1d(fields, _SMOOTHING / dx, axis=1, mode="constant")
    signs = np.sign(smooth) * (np.abs(smooth) > _DOMAIN_LEVEL)
    last_domain = np.maximum.accumulate(np.where(signs != 0, np.arange(signs.shape[1]), 0), axis=1)
    signs = np.take_along_axis(signs, last_domain, axis=1)
    return (signs[:, 1:] * signs[:, :-1] < 0).sum(axis=1)


def count_fronts(lattice: Lattice, beta: float, linear: Projection, path: np.ndarray) -> int:
    """The median number of fronts while a path is halfway across; 0 is a flip."""
    from_middle = np.abs(linear(path) - 0.5)
    counts = fronts_in_fields(path[from_middle <= from_middle.min() + 0.2], lattice.dx)
    fronts = int(np.quantile(counts, 0.5, method="higher"))
    if fronts:
        return fronts
    # Just above 2π a front is too weak to form domains. It shows as more of the mode
    # sin(2πx/L) than noise would give that mode if it were neutral.
    mode = np.sin(2 * math.pi * lattice.x / lattice.length) * math.sqrt(2 / lattice.length)
    amplitude = np.abs(path[from_middle <= from_middle.min() + 0.05] @ mode) * lattice.dx
    return int(np.median(amplitude) > _QUARTIC_MEDIAN * (8 * lattice.length / (3 * beta)) ** 0.25)
