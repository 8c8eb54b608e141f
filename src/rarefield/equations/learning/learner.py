"""Learning where transitions are common, and coming down to the true noise in stages."""

import logging
import math
from dataclasses import replace
from functools import partial

import numpy as np

from rarefield.equations.learning import trees
from rarefield.equations.learning.features import Features
from rarefield.equations.learning.heating import HotPaths
from rarefield.equations.learning.library import Library
from rarefield.equations.learning.network import Network
from rarefield.equations.learning.stepping import GOING, Stepper
from rarefield.kernels.simd import LANES
from rarefield.models.effort import SECOND

log = logging.getLogger(__name__)

_CELLS, _CELLS_OF_MISSED, _ROOTS, _IN_WELL = 48, 16, 256, 64
# A stage has so many rounds, and the next has a well this much deeper.
_ROUNDS, _DEEPENING = 4, 1.4
# Of Adam. The rate falls once the network's scale, which follows the depth, is past the last.
_STEPS, _RATE, _USUAL_SCALE = 400, 0.01, 16
# Each sample is drawn this far to its guess, so that a place from which none arrives falls slowly.
_CAUTION = 0.05
# A lag lets most levels move this far, if the trees of a round then take no more than this work.
_MOVE, _WORK = 0.8, SECOND


class Learner:
    def __init__(self, stepper: Stepper, gain: float, hot: HotPaths, missed: np.ndarray) -> None:
        """`missed` has points on ways to B that an earlier attempt did not come to know."""
        self.stepper, self._gain, self._needs_calm = stepper, gain, hot.needs_calm
        self._generator, way, idle = stepper.generator, hot.reactive, hot.idle
        stressed = np.resize(missed, (len(way) // 3 * bool(len(missed)), way.shape[1]))
        self.features = Features.of(stepper.process, stepper.well, np.r_[way, stressed], idle, hot.in_b)
        self._seen = partial(self.features, stepper.process)
        seen, mean = self._seen(hot.points), hot.outcomes.mean()
        self.network = Network.untrained(seen.shape[1], self._generator)
        self._fit(seen, np.full(len(seen), math.log(mean)), (hot.outcomes + 0.01) / mean, 1)
        self._library = Library(self._generator)
        first = np.r_[way, idle[:: 4 * len(idle) // len(way) + 1]]
        self._library.widen(first, self._seen(first), _CELLS)
        if len(missed):
            self._library.widen(missed, self._seen(missed), _CELLS_OF_MISSED)
        self._in_well, self.depth = np.tile(stepper.start, (_IN_WELL, 1)), 0.0
        self.lag, self._forests = 4 * stepper.dynamics(gain).dt, list[trees.Forest]()
        self._stir_the_well(4)

    def levels(self, points: np.ndarray) -> np.ndarray:
        return self.network(self._seen(points))

    def _fit(self, seen: np.ndarray, guesses: np.ndarray, ratios: np.ndarray, care: int) -> None:
        rate = _RATE * min(1.0, _USUAL_SCALE / self.network.scale)
        samples = seen, guesses, ratios
        self.network = self.network.fitted(*samples, _STEPS * care, rate, self._generator)

    def _stretch(self, factor: float) -> None:
        self.network = replace(self.network, scale=self.network.scale * factor)
        self._forests = [replace(one, levels=one.levels * factor) for one in self._forests]

    def _stir_the_well(self, times: int) -> None:
        stepper = self.stepper
        for _ in range(times * stepper.has_well):
            time = min(stepper.well.relaxation_time, 16 * self.lag)
            ends, fates = stepper.advance(self._in_well, self._gain, time)
            levels = self.levels(np.where(fates[:, None] == GOING, ends, self._in_well))
            stays = (fates == GOING) & (levels < np.median(levels) / 3)
            self._in_well = np.where(stays[:, None], ends, stepper.start)

    def _advance(self, top: float, points: np.ndarray, levels: np.ndarray) -> tuple:
        """Above `top` the noise is the true one, so that walkers can settle into a narrow B."""
        ends, fates = np.empty_like(points), np.empty(len(points), int)
        for part, gain in (levels > top, 1.0), (~(levels > top), self._gain):
            ends[part], fates[part] = self.stepper.advance(points[part], gain, self.lag)
        return ends, fates

    def _fit_lag(self, forest: trees.Forest) -> None:
        stepper, moves = self.stepper, np.abs(forest.growths[np.isfinite(forest.growths)])
        dynamics, move = stepper.dynamics(self._gain), np.quantile(np.r_[moves, 1e-3], 0.8)
        affordable = _WORK / (dynamics.work * trees.LAGS * _ROOTS / LANES) * dynamics.dt
        span = stepper.process.horizon or 4 * stepper.well.relaxation_time
        wanted = self.lag * np.clip((_MOVE / max(move, 1e-3)) ** 2, 1 / 4, 2)
        self.lag = max(float(np.nanmin([wanted, affordable, span / 16])), dynamics.dt)

    def improve(self, care: int) -> None:
        """One round: grow trees by the present guess, and fit it to what they bring."""
        self._stir_the_well(1)
        in_well, levels = self.levels(self._in_well), self.network(self._library.features)
        self.depth = -float(np.median(in_well))
        floor = float(np.quantile(in_well, 0.6)) if self.stepper.has_well else -np.inf
        top = np.quantile(levels, 0.9) - 0.5 if self._needs_calm and self._gain > 1 else np.inf
        guess = trees.Guess(partial(self._advance, top), self._seen, self.network, floor)
        drawn = self._library.draw(_ROOTS * care - _IN_WELL // 2, levels, -self.depth)
        forest = trees.grow(guess, np.r_[drawn, self._in_well[::2]], self._generator)
        self._forests = [*self._forests[-1:], forest]
        self._library.add(forest.points, self._seen(forest.points))
        self._fit_lag(forest)
        parts = [(one.features, one.levels, one.ratios) for one in self._forests]
        seen, guesses, ratios = map(np.concatenate, zip(*parts, strict=True))
        self._fit(seen, guesses, ratios + _CAUTION * (1 - ratios), care)
        self._stretch(math.sqrt(trees.stretch_of(forest, floor)))

    def cool(self) -> None:
        """Down to the true noise. A well's depth is first taken to go as 1/noise²."""
        while True:
            for _ in range(_ROUNDS):
                self.improve(1)
            log.debug("at %.2f times the noise, the depth is %.1f", self._gain, self.depth)
            if self._gain == 1:
                return
            factor = min(max(_DEEPENING, 1 + 2 / max(self.depth, 2.0)), self._gain**2)
            self._gain = 1.0 if factor > 0.9 * self._gain**2 else self._gain / math.sqrt(factor)
            self._forests = []
            self._stretch(factor)
            self._stir_the_well(2)
