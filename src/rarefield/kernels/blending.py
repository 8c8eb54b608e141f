"""What the two kinds of guide share: products with a matrix, and rough functions.

None of it need be exact. Any push leaves the estimate unbiased, and a good one makes it precise.
"""

import math

import numpy as np

from rarefield.kernels import simd
from rarefield.kernels.compilation import inlined
from rarefield.kernels.simd import Pointer, Vector, fma, load, splat, store

# A matrix is stored in groups of rows, whose sums need not wait for one another.
GROUP = 4
_LN_2_A_BIT, _LN_2_OF_BIAS = math.log(2) / 2**23, 127 * math.log(2)


def in_groups(matrix: np.ndarray) -> np.ndarray:
    padded = np.pad(matrix, [(0, -len(matrix) % GROUP), (0, 0)])
    return padded.reshape(-1, GROUP, matrix.shape[1]).transpose(0, 2, 1).ravel()


@inlined
def affine(matrix: Pointer, source: Pointer, size: int, target: Pointer, count: int) -> Pointer:
    """The matrix's first column is the constant. Returns what follows the matrix."""
    for first in range(0, count, GROUP):
        a, b, c, d = splat(matrix[0]), splat(matrix[1]), splat(matrix[2]), splat(matrix[3])
        for row in range(size):
            u, w = load(source, row), simd.offset(matrix, GROUP * (row + 1))
            a, b, c, d = fma(u, w[0], a), fma(u, w[1], b), fma(u, w[2], c), fma(u, w[3], d)
        for index, total in enumerate((a, b, c, d)):
            store(target, first + index, total)
        matrix = simd.offset(matrix, GROUP * (size + 1))
    return matrix


@inlined
def rough_exp(x: Vector) -> Vector:
    """For x ≤ 0. NaN gives 0."""
    # A base that is only just positive would underflow, which is slow.
    power = simd.if_greater(x, -20.0, fma(x, 1 / 32, 1.0), 0.0)
    for _ in range(5):
        power = power * power
    return power


@inlined
def rough_log(x: Vector) -> Vector:
    return fma(simd.signed_value(simd.as_words(x)), _LN_2_A_BIT, -_LN_2_OF_BIAS)
