"""Learning where transitions are common, and coming down to the true noise in stages."""

import logging
import math
from dataclasses import replace
from functools import partial

import numpy as np

from rarefield.equations.learning import heating, trees
from rarefield.equations.learning.features import Features
from rarefield.equations.learning.library import Library
from rarefield.equations.learning.network import Network, E
from rarefield.equations.learning.stepping import GOING, Stepper
from rarefield.equations.learning.symmetry import view_of

log = logging.getLogger(__name__)

_ARRIVALS, _CELLS, _ROOTS, _IN_WELL = 64, 48, int(E("ROOTS", 256)), 64
_DEEPENING = E("DEEP", 1.4)
_STEPS, _RATE = int(E("STEPS", 400)), E("RATE", 0.01)


class Learner:
    def __init__(self, stepper: Stepper, gain: float) -> None:
        self._stepper, self.gain, self._generator = stepper, gain, np.random.default_rng(0)
        self._hot = hot = heating.paths_at(stepper, gain, _ARRIVALS)
        way, idle = hot.reactive[:, :-1], hot.idle[:, :-1]
        view = view_of(stepper.process, np.r_[idle, way])
        self.features = Features.of(stepper.process, view, way, idle)
        seen = self.features(hot.points)
        guesses = np.full(len(seen), math.log(hot.outcomes.mean()))
        self.network = Network.untrained(seen.shape[1], 6.0, self._generator).fitted(
            seen, guesses, (hot.outcomes + 0.01) / np.exp(guesses), _STEPS, _RATE, self._generator
        )
        self._library = Library(self._generator)
        first = np.r_[hot.reactive, hot.idle[:: 4 * len(idle) // len(way) + 1]]
        self._library.widen(first, self.features(first), _CELLS)
        self._in_well = np.tile(stepper.start, (_IN_WELL, 1))
        self._lag, self._forests = 4 * stepper.dynamics(gain).dt, list[trees.Forest]()
        log.debug("gain %.2f %s symmetric %s inputs %d", gain, hot.counts, view.is_symmetric, seen.shape[1])
        self._stir_the_well(4)

    def _stir_the_well(self, times: int) -> None:
        stepper = self._stepper
        for _ in range(times * stepper.has_well):
            time = min(stepper.well.relaxation_time, 16 * self._lag)
            ends, fates = stepper.advance(self._in_well, self.gain, time)
            levels = self.network(self.features(np.where(fates[:, None] == GOING, ends, self._in_well)))
            stays = (fates == GOING) & (levels < np.median(levels) / 3)
            self._in_well = np.where(stays[:, None], ends, stepper.start)

    def _advance(self, top: float, points: np.ndarray, levels: np.ndarray) -> tuple:
        is_calm = levels > top
        if not is_calm.any():
            return self._stepper.advance(points, self.gain, self._lag)
        ends, fates = np.empty_like(points), np.empty(len(points), int)
        for part, gain in (is_calm, 1.0), (~is_calm, self.gain):
            ends[part], fates[part] = self._stepper.advance(points[part], gain, self._lag)
        return ends, fates

    def improve(self, care: float = 1.0) -> None:
        self._stir_the_well(1)
        in_well = self.network(self.features(self._in_well))
        self.depth, levels = -float(np.median(in_well)), self.network(self._library.features)
        floor = float(np.quantile(in_well, 0.6)) if self._stepper.has_well else -np.inf
        top = np.quantile(levels, 0.9) - 0.5 if self._hot.needs_calm and self.gain > 1 else np.inf
        guess = trees.Guess(partial(self._advance, top), self.features, self.network, floor)
        roots = np.r_[self._library.draw(int(_ROOTS * care) - 32, levels, -self.depth), self._in_well[:32]]
        forest = trees.grow(guess, roots, self._generator)
        self._forests = [*self._forests[-int(E("KEEP", 1)):], forest]
        self._library.add(forest.points, self.features(forest.points))
        move = float(np.quantile(np.abs(forest.moves), 0.8))
        dt = self._stepper.dynamics(self.gain).dt
        self._lag = max(self._lag * np.clip((E("MOVE", 0.8) / move) ** 2, 1 / 4, 2), dt)
        most = self._stepper.process.horizon or self._stepper.well.relaxation_time * 4
        self._lag = float(np.fmin(self._lag, max(most / 16, dt)))
        parts = (np.concatenate([getattr(one, n) for one in self._forests]) for n in ("features", "levels", "ratios"))
        features, guesses, ratios = parts
        rate = _RATE * min(1.0, (E("RD", 8) / self.network.scale) ** E("RP", 1))
        self.network = self.network.fitted(features, guesses, 0.95 * ratios + 0.05, int(_STEPS * care), rate, self._generator)
        change = self.network(forest.features) - forest.levels
        log.debug("gain %.2f depth %.1f lag %.1f move %.2f ratio %.2f change %.2f ± %.2f", self.gain, self.depth, self._lag / dt, move, forest.ratios.mean(), change.mean(), change.std())

    def cool(self) -> None:
        depth = max(self.depth, 2.0)
        factor = min(max(_DEEPENING, 1 + 2 / depth), self.gain**2)
        self.gain = 1.0 if factor > 0.9 * self.gain**2 else self.gain / math.sqrt(factor)
        self.network = replace(self.network, scale=self.network.scale * factor)
        self._forests = []
        self._stir_the_well(2)

    def learn(self) -> None:
        for _ in range(3):
            self.improve()
        while self.gain > 1:
            self.cool()
            for _ in range(int(E("STAGE", 3))):
                self.improve()
        for _ in range(int(E("LAST", 4))):
            self.improve(E("CARE", 2))
