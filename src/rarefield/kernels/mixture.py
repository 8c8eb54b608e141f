"""The guide of a few variables: h as a blend of the quadratic laws of ln h at all the nodes.

A law counts for less the further its node is, so the blend is smooth where routes bend, fork or
coil. Both the laws and the distances are linear in the features' monomials.
"""

import numpy as np

from rarefield.kernels import simd
from rarefield.kernels.blending import GROUP, affine, rough_exp, rough_log
from rarefield.kernels.compilation import inlined
from rarefield.kernels.simd import LANES, Pointer, Vector, fma, load, maximum, splat, store

# Nodes end soon after the pass, so a path that has once been nearly sure of B is left to itself.
_NEARLY = 0.03


def scratch_rows(features: int, pushes: int, nodes: int) -> int:
    return features * (features + 3) // 2 + 2 * (nodes + GROUP) + pushes * (features + 1) + GROUP


@inlined
def follow(rows: tuple, sizes: tuple, matrices: Pointer, nodes: int, record: Vector) -> Vector:
    """Write the push's coefficients, and return ln h.

    `matrices` begins with the ln h that is sure of B. The first then gives each node's law less its
    distance, and the second minus that distance. From the nodes' shares, the third gives each
    coefficient of the push as an affine function of the features.
    """
    (features, scratch, push), (count, pushes) = rows, sizes
    monomials = count
    for row in range(count):
        store(scratch, row, load(features, row))
        for item in range(row + 1):
            store(scratch, monomials, load(features, row) * load(features, item))
            monomials += 1
    laws = simd.offset(scratch, monomials * LANES)
    nearness = simd.offset(laws, (nodes + GROUP) * LANES)
    top, matrices = matrices[0], simd.offset(matrices, 1)
    matrices = affine(matrices, scratch, monomials, laws, nodes)
    matrices = affine(matrices, scratch, monomials, nearness, nodes)
    highest, nearest, total, heard = splat(-np.inf), splat(-np.inf), splat(0.0), splat(0.0)
    # A law that would make B more than sure is held to that, and pushes no more.
    for node in range(nodes):
        law, limit = load(laws, node), load(nearness, node) + top
        highest = maximum(simd.if_greater(law, limit, limit, law), highest)
        nearest = maximum(load(nearness, node), nearest)
    for node in range(nodes):
        law, limit = load(laws, node), load(nearness, node) + top
        share = rough_exp(simd.if_greater(law, limit, limit, law) - highest)
        store(laws, node, simd.if_greater(law, limit, 0.0, share))
        total, heard = total + share, heard + rough_exp(load(nearness, node) - nearest)
    blend, inverse = simd.offset(nearness, (nodes + GROUP) * LANES), splat(1.0) / total
    affine(matrices, laws, nodes, blend, pushes * (count + 1))
    for row in range(pushes):
        own = load(blend, row * (count + 1))
        for item in range(count):
            own = fma(load(blend, row * (count + 1) + 1 + item), load(features, item), own)
        store(push, row, simd.if_greater(record, top - _NEARLY, 0.0, own * inverse))
    log_h = (highest - nearest) + rough_log(total / heard)
    return simd.if_greater(record, top - _NEARLY, top, log_h)
