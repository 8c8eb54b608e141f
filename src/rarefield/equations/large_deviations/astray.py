"""Channels that only entropy makes, where the action has no minimum.

A sampled path that runs there relaxes into some other channel, so it is taken as it is.
"""

import numpy as np
from scipy import ndimage, spatial

# In fluctuations at the stronger noise: paths extend in a direction from the first, and one is
# astray from the second.
_EXTENDS, _ASTRAY = 2.0, 3.0
# It is no fluke if this share of the paths go this share as far the same way.
_FOLLOWING, _AS_FAR = 0.3, 0.6


def _smoothed(sampled: list[np.ndarray], gain: float) -> list[np.ndarray]:
    """Within the few directions in which they extend beyond their noise."""
    first = sampled[0][0]
    offsets = np.concatenate(sampled) - first
    _, sizes, rows = np.linalg.svd(offsets, full_matrices=False)
    noise = gain * (np.sqrt(len(offsets)) * _EXTENDS + np.sqrt(offsets.shape[1]))
    rows, curves = rows[: max(int((sizes > noise).sum()), 2)], []
    for path in sampled:
        inner = (path - first) @ rows.T @ rows + first
        inner = ndimage.gaussian_filter1d(inner, 1.0, axis=0, mode="nearest")
        curves.append(np.r_[path[:1], inner[1:-1], path[-1:]])
    return curves


def astray(sampled: list[np.ndarray], known: list[np.ndarray], gain: float) -> np.ndarray | None:
    """The sampled path that runs furthest from all known ones, if others run there too."""
    if not sampled or sampled[0].shape[1] < 3:
        return None
    nodes = np.concatenate([np.concatenate(np.linspace(one[:-1], one[1:], 3)) for one in known])
    curves = _smoothed(sampled, gain)
    gaps = [curve - nodes[spatial.distance.cdist(curve, nodes).argmin(axis=1)] for curve in curves]
    # Where in B a path ends says nothing of its channel.
    gaps = [gap[: max(len(gap) - 2, 1)] for gap in gaps]
    widest = [gap[np.linalg.norm(gap, axis=1).argmax()] for gap in gaps]
    for index in np.argsort(-np.linalg.norm(widest, axis=1), kind="stable"):
        if (square := widest[index] @ widest[index]) < (_ASTRAY * gain) ** 2:
            break
        following = sum((gap @ widest[index]).max() > _AS_FAR * square for gap in gaps) - 1
        if following >= max(_FOLLOWING * len(gaps), 2):
            return curves[index]
    return None
