"""A stiff equation with its fast modes slowed, which has the same most probable paths.

The action's curvature grows as the square of the stiffness, and rounding soon stops its descent. If
the stiff force always acts along the same directions, scaling the drift and the noise down along
them leaves the slow motion as it is.
"""

import numpy as np

from rarefield.equations.large_deviations.scaled import ScaledSystem

# The fast rates become this many times the fastest of the rest.
_FASTER = 20.0
# On the way to B they may change by this factor. A stiff force that turns changes them far more.
_MOST_CHANGE, _ON_THE_LINE = 8.0, 16


class Softened(ScaledSystem):
    def __init__(self, stiff: ScaledSystem, matrix: np.ndarray) -> None:
        self._matrix, self._lent = matrix, stiff.lent_to_fast_modes
        super().__init__(stiff.process, stiff.centre, stiff.scale)
        self.is_stiff = False

    def drift(self, points: np.ndarray) -> np.ndarray:
        return super().drift(points) @ self._matrix.T

    def jacobian(self, points: np.ndarray) -> np.ndarray:
        return self._matrix @ super().jacobian(points)

    def diffusion(self, points: np.ndarray) -> np.ndarray:
        return self._matrix @ super().diffusion(points) @ self._matrix.T + self._lent


def softened(scaled: ScaledSystem, target: np.ndarray) -> ScaledSystem:
    """As it is, unless it is stiff and that can be done."""
    if not scaled.is_stiff:
        return scaled
    rates, modes = np.linalg.eig(scaled.jacobian(scaled.bottom))
    if not (is_fast := scaled.process.scheme.resolved(rates) != rates).any():
        return scaled
    fast_rate = _FASTER * np.abs(rates[~is_fast]).max()
    factors = np.where(is_fast, fast_rate / np.maximum(np.abs(rates), fast_rate), 1)
    matrix = (modes * factors @ np.linalg.pinv(modes)).real
    line = np.linspace(scaled.bottom, scaled.points(target), _ON_THE_LINE)
    # A line may cut a bend that the slow motion follows.
    slopes = matrix @ scaled.jacobian(np.r_[line, [scaled.settled(point) for point in line]])
    sizes = np.sort(np.abs(np.linalg.eigvals(slopes)), axis=1)[:, -is_fast.sum() :]
    is_even = (np.abs(np.log(sizes / sizes[0] + 1e-300)) < np.log(_MOST_CHANGE)).all()
    is_mild = np.abs(slopes).max() < _MOST_CHANGE * np.abs(slopes[0]).max()
    return Softened(scaled, matrix) if is_even and is_mild else scaled
