"""Learning where transitions are common, and coming down to the true noise in stages."""

import logging
import math
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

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
_ROUNDS, _DEEPENING, _LEAST_POWER = 4, 1.4, 0.2
# Of Adam. The rate falls once the network's scale, which follows the depth, is past the last.
_STEPS, _RATE, _USUAL_SCALE = 400, 0.01, 16
# Each sample is drawn this far to its guess, so that a place from which none arrives falls slowly.
_CAUTION = 0.05
# A lag lets most levels move this far, if the trees of a round then take no more than this work.
_MOVE, _WORK = 1.1, 0.5 * SECOND
# Lags are the shortest times a power of the first, up to the second.
_RUNG, _RANGE = 4.0, 256
# Fitting mends a part of what a stretch would, so only this power of that is taken.
_OF_STRETCH = 0.5


class Learner:
    def __init__(
        self,
        stepper: Stepper,
        gain: float,
        hot: HotPaths,
        missed: np.ndarray,
        is_rough: bool = False,
    ) -> None:
        """`missed` has points on ways to B that an earlier attempt did not come to know."""
        self.stepper, self._gain, self._needs_calm = stepper, gain, hot.needs_calm
        self._work = _WORK / (4 if is_rough else 1)
        self._generator, way, idle = stepper.generator, hot.reactive, hot.idle
        stressed = np.resize(missed, (len(way) // 3 * bool(len(missed)), way.shape[1]))
        self.features = Features.of(
            stepper.process, stepper.well, np.r_[way, stressed], idle, hot.in_b
        )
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
        self._lags = np.full(self._library.count, 4 * stepper.step(gain))
        self._forests = list[trees.Forest]()
        self._stir_the_well(4)

    @property
    def lag(self) -> float:
        return float(np.quantile(self._lags, 0.25))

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

    def advance(self, points: np.ndarray, gains: Any, cells: np.ndarray) -> tuple[np.ndarray, ...]:
        """By the lags of their cells, which are rounded so that many points step together."""
        ends, fates, least = points.copy(), np.full(len(points), GOING), self._lags.min()
        lags = least * _RUNG ** np.rint(np.log(self._lags[cells] / least) / math.log(_RUNG))
        for before, lag in pairwise([0.0, *np.unique(lags)]):
            for gain in np.unique(gains).tolist():
                part = (gains == gain) & (lags >= lag) & (fates == GOING)
                ends[part], fates[part] = self.stepper.advance(ends[part], gain, lag - before)
        return ends, fates

    def cells(self, points: np.ndarray) -> np.ndarray:
        return self._library.cells_of(self._seen(points))

    def _fit_lags(self, forest: trees.Forest) -> None:
        """Short where the level changes quickly, as AMS exploits any false peak on the way."""
        cells, moves = self._library.cells_of(forest.features), np.abs(forest.growths)
        for cell in np.unique(cells[is_known := np.isfinite(moves)]):
            move = max(np.quantile(moves[is_known & (cells == cell)], 0.8), 1e-3)
            self._lags[cell] *= np.clip((_MOVE / move) ** 2, 1 / 4, 2)
        dynamics, horizon = self.stepper.dynamics(self._gain), self.stepper.process.horizon
        affordable = self._work / (dynamics.work * trees.LAGS * _ROOTS / LANES) * dynamics.dt
        longest = min(_RANGE * self._lags.min(), _RUNG * affordable, (horizon or np.inf) / 16)
        while np.minimum(self._lags, longest)[cells].mean() > affordable:
            longest *= 0.8
        self._lags = np.maximum(np.minimum(self._lags, longest), dynamics.dt)

    def improve(self, care: int) -> None:
        """One round: grow trees by the present guess, and fit it to what they bring."""
        self._stir_the_well(1)
        in_well, levels = self.levels(self._in_well), self.network(self._library.features)
        self.depth = -float(np.median(in_well))
        floor = float(np.quantile(in_well, 0.6)) if self.stepper.has_well else -np.inf
        top = np.quantile(levels, 0.9) - 0.5 if self._needs_calm and self._gain > 1 else np.inf

        def advance(points: np.ndarray, levels: np.ndarray, cells: np.ndarray) -> tuple:
            """At the top the noise is the true one, so that walkers settle into a narrow B."""
            return self.advance(points, np.where(levels > top, 1.0, self._gain), cells)

        guess = trees.Guess(advance, self._seen, self.network, self._library.cells_of, floor)
        drawn = self._library.draw(_ROOTS * care - _IN_WELL // 2, levels, -self.depth)
        forest = trees.grow(guess, np.r_[drawn, self._in_well[::2]], self._generator)
        self._forests = [*self._forests[-1:], forest]
        self._library.add(forest.points, self._seen(forest.points))
        self._fit_lags(forest)
        parts = [(one.features, one.levels, one.ratios) for one in self._forests]
        seen, guesses, ratios = map(np.concatenate, zip(*parts, strict=True))
        self._fit(seen, guesses, ratios + _CAUTION * (1 - ratios), care)
        self._stretch(trees.stretch_of(forest, floor) ** _OF_STRETCH)

    def cool(self) -> None:
        """Down to the true noise. A well's depth goes as 1/noise², or in chaos a lower power."""
        power, before = 1.0, None
        while True:
            for _ in range(_ROUNDS):
                self.improve(1)
            if before:
                found = math.log(max(self.depth, 1) / max(before[0], 1)) / math.log(before[1])
                power = float(np.clip((power + found) / 2, _LEAST_POWER, 1))
            log.debug("at %.2f times the noise, the depth is %.1f", self._gain, self.depth)
            if self._gain == 1:
                return
            factor = min(max(_DEEPENING, 1 + 2 / max(self.depth, 2.0)), self._gain**2)
            self._gain = 1.0 if factor > 0.9 * self._gain**2 else self._gain / math.sqrt(factor)
            self._forests = []
            before = self.depth, factor
            self._stretch(factor**power)
            self._stir_the_well(2)
