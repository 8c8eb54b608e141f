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
        self._stepper, self.gain, self._generator = stepper, gain, np.random.default_rng(int(E("SEED", 0)))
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
        self._tick, self._forests = 2 * stepper.dynamics(gain).dt, list[trees.Forest]()
        log.debug("gain %.2f %s symmetric %s inputs %d", gain, hot.counts, view.is_symmetric, seen.shape[1])
        self._stir_the_well(4)

    def _stir_the_well(self, times: int) -> None:
        stepper = self._stepper
        for _ in range(times * stepper.has_well):
            time = stepper.well.relaxation_time
            ends, fates = stepper.advance(self._in_well, self.gain, time)
            levels = self.network(self.features(np.where(fates[:, None] == GOING, ends, self._in_well)))
            stays = (fates == GOING) & (levels < np.median(levels) / 3)
            self._in_well = np.where(stays[:, None], ends, stepper.start)

    def _advance(self, top: float, points: np.ndarray, levels: np.ndarray) -> tuple:
        if not (is_calm := levels > top).any():
            return self._stepper.advance(points, self.gain, self._tick)
        ends, fates = np.empty_like(points), np.empty(len(points), int)
        for part, gain in (is_calm, 1.0), (~is_calm, self.gain):
            ends[part], fates[part] = self._stepper.advance(points[part], gain, self._tick)
        return ends, fates

    def improve(self, care: float = 1.0) -> None:
        self._stir_the_well(1)
        in_well = self.network(self.features(self._in_well))
        self.depth, levels = -float(np.median(in_well)), self.network(self._library.features)
        floor = float(np.quantile(in_well, 0.5)) if self._stepper.has_well else -np.inf
        top = np.quantile(levels, 0.9) - 0.5 if self._hot.needs_calm and self.gain > 1 else np.inf
        guess = trees.Guess(partial(self._advance, top), self.features, self.network, -self.depth, floor)
        dynamics = self._stepper.dynamics(self.gain)
        steps = max(round(self._tick / dynamics.dt), 1)
        ticks = int(np.clip(max(E("PY", 256), E("LW", 2e6) / dynamics.cost) / steps, 32, E("TICKS", 400)))
        roots = np.r_[self._library.points, self._in_well]
        forest = trees.grow(guess, roots, int(_ROOTS * care), ticks, int(E("EDGES", 12000) * care), self._generator)
        self._forests = [*self._forests[-int(E("KEEP", 1)):], forest]
        self._library.add(forest.points, self.features(forest.points))
        probes = forest.points[:: len(forest.points) // 64 + 1]
        ends, fates = self._stepper.advance(np.r_[probes, probes], self.gain, self._tick)
        twins = self.network(self.features(ends)).reshape(2, -1)
        gaps = np.abs(twins[0] - twins[1])[(fates == GOING).reshape(2, -1).all(axis=0)]
        scatter = np.quantile(gaps, E("Q", 0.6)) if len(gaps) > 8 else 10.0
        self._tick = max(self._tick * np.clip((E("SCAT", 0.6) / scatter) ** 2, 0.7, 2), dynamics.dt)
        features, guesses, ratios = (np.concatenate([getattr(one, n) for one in self._forests]) for n in ("features", "levels", "ratios"))
        rate = _RATE * min(1.0, (E("RD", 8) / self.network.scale) ** E("RP", 1))
        self.network = self.network.fitted(features, guesses, 0.98 * ratios + 0.02, int(_STEPS * care), rate, self._generator)
        change = self.network(forest.features) - forest.levels
        stretch = forest.stretch ** E("SP", 0.5)
        self.network = replace(self.network, scale=self.network.scale * stretch)
        self._forests = [replace(one, levels=one.levels * stretch) for one in self._forests]
        log.debug(f"gain {self.gain:.2f} depth {self.depth:.1f} steps {steps} ticks {ticks} edges {len(forest.levels)} lasts {forest.ticks.mean():.1f} stretch {forest.stretch:.2f} ratio {forest.ratios.mean():.2f} change {change.mean():.2f} ± {change.std():.2f}")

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
        while self.gain > E("STOP", 1):
            self.cool()
            for _ in range(int(E("STAGE", 3))):
                self.improve()
        for _ in range(int(E("LAST", 4))):
            self.improve(E("CARE", 2))
