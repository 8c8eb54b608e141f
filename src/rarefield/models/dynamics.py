"""A set-up joined to its compiled kernel: all that the sampler sees of a model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from rarefield.kernels import clock as endless
from rarefield.kernels import deadline as timekeeper
from rarefield.kernels import lanes, noise, simd
from rarefield.kernels.compilation import address_of
from rarefield.kernels.lanes import Floats
from rarefield.models.clock import Clock
from rarefield.models.deadline import Deadline
from rarefield.models.reactive_path import ReactivePath
from rarefield.models.setup import Check, ExitSetup, Leg, Setup
from rarefield.models.stratum import Seeds, SlowCells, Stratum
from rarefield.programs import program

# A step costs as much as this many more sites would.
SITES_OF_OVERHEAD = 10

_WORK_A_NUMBER = 8


@dataclass(frozen=True, eq=False)
class Shortcut:
    """Cheaper dynamics, at the same dt, for the way from some score on to B."""

    level: float
    dynamics: "Dynamics"
    # From whole states to its own, a row each; and back, given their steps and a key for noise.
    # Both give the same bits on every CPU.
    enter: Callable[[Floats], Floats]
    restore: Callable[[Floats, NDArray[np.int64], noise.Key], Floats]


@dataclass(frozen=True, eq=False)
class Wide:
    """How a simulator takes a step of several blocks in one call. See `kernels/wide.py`."""

    blocks: int
    # The addresses of the stepper and of its integers.
    stepper: tuple[int, int]
    # Its kernel does the rest of a step, for one block.
    rest: "Dynamics"


@dataclass(frozen=True, eq=False)
class Dynamics:
    kernel_address: int
    reals: Floats
    integers: NDArray[np.int64]
    start: Floats
    scratch_rows: int
    dt: float
    # A path this long that has met neither A nor B is an error.
    max_steps: int
    x: NDArray[np.float64] | None = None
    template: np.ndarray | None = None
    # Whether the state is of doubles, two rows each.
    double: bool = False
    # With one, the state has a last row that counts the steps.
    deadline: Deadline | None = None
    # With one, its last two rows do.
    clock: Clock | None = None
    # So many rows of a steered state come before the model's own.
    guide_rows: int = 0
    # One crossing of C in this many gives a starting state.
    cycle_stride: int = 1
    # In site updates of the built-in kernel, if the number of sites does not tell it.
    step_cost: int | None = None
    # Why a lane of a block has no number.
    explain_fault: Callable[[Floats, int], Exception] | None = None
    # Raises what a kernel in Python has met, such as Ctrl-C. A compiled one has none.
    raise_pending: Callable[[], None] = lambda: None
    is_compiled: bool = True
    wide: Wide | None = None
    # Raises unless the model's own Python gives what was compiled, along some paths.
    verify: Callable[[list[ReactivePath]], None] | None = None
    # The share of some paths, each by frame and site, that took each channel.
    channel_shares: Callable[[list[np.ndarray]], list[float]] | None = None
    checks: tuple[tuple[Check, "Dynamics"], ...] = ()
    legs: tuple[Leg, ...] = ()
    shortcut: Shortcut | None = None
    # The same chain pushed towards B, if the set-up has a guide.
    steered: "Dynamics | None" = None
    # The other exits of a point with several wells, after the main one, which has no dynamics here.
    exits: tuple[tuple[ExitSetup, "Dynamics | None"], ...] = ()
    # Whether these are an exit's, and whether its paths begin at the start and not at C.
    is_exit: bool = False
    from_start: bool = False
    score_audited: bool = False
    # With a period or a slow variable: where in it paths leave C, and where walkers begin.
    stratum: Stratum | None = None
    seeds: Seeds | None = None
    slow: SlowCells | None = None
    # What the addresses point into.
    kept_alive: Any = None

    @classmethod
    def of(cls, setup: Setup, kernel_address: int, scratch_rows: int) -> Self:
        constants = setup.reals, setup.integers, setup.start
        sizes = scratch_rows, setup.choices.dt, setup.max_steps
        found = cls(kernel_address, *constants, *sizes, setup.x, setup.template, legs=setup.legs)
        return replace(found, score_audited=setup.choices.score_audited)

    def until(self, deadline: Deadline) -> Self:
        committor, end = deadline.committor, lanes.STATE + self.rows
        table = [committor.knots, committor.values.ravel()] if committor else [np.zeros(1, "f4")]
        sizes = committor.values.shape[::-1] if committor else (0, 0)
        addresses = self.kernel_address, self.reals.ctypes.data, self.integers.ctypes.data
        return replace(
            self,
            kernel_address=address_of(timekeeper.advance, lanes.KERNEL_SIGNATURE),
            reals=np.concatenate(table),
            integers=np.array(
                [*addresses, end - 1, end + self.scratch_rows, deadline.steps, *sizes]
            ),
            scratch_rows=self.scratch_rows + timekeeper.SCRATCH_ROWS,
            deadline=deadline,
            wide=self.wide and replace(self.wide, rest=self.wide.rest.until(deadline)),
            kept_alive=self,
        )

    def with_clock(self, clock: Clock) -> Self:
        addresses = self.kernel_address, self.reals.ctypes.data, self.integers.ctypes.data
        return replace(
            self,
            kernel_address=address_of(endless.advance, lanes.KERNEL_SIGNATURE),
            integers=np.array([*addresses, lanes.STATE + self.rows - endless.ROWS]),
            clock=clock,
            wide=self.wide and replace(self.wide, rest=self.wide.rest.with_clock(clock)),
            kept_alive=self,
        )

    def with_exits(self, exits: Sequence[ExitSetup], bind: Callable[[Setup], "Dynamics"]) -> Self:
        """The strata of one exit share its set-up."""
        own = [bind(one.setup) if one.setup else replace(self, verify=None) for one in exits]
        placed = [
            replace(own[number if one.setup else one.like], stratum=one.stratum)
            for number, one in enumerate(exits)
        ]
        others = zip(exits, [None, *placed[1:]], strict=True)
        return replace(self, exits=tuple(others), stratum=exits[0].stratum)

    @property
    def clock_rows(self) -> int:
        return endless.ROWS if self.clock else int(bool(self.deadline))

    def stride(self, steps: int) -> int:
        """At least so many steps, between two frames of a pilot."""
        return self.clock.stride(steps) if self.clock else steps

    @property
    def rows(self) -> int:
        return len(self.start)

    @property
    def sites(self) -> int:
        return (self.rows - self.guide_rows - self.clock_rows) // (1 + self.double)

    @property
    def cost(self) -> int:
        return self.step_cost or self.sites + SITES_OF_OVERHEAD

    @property
    def work(self) -> float:
        """Of a step, as set-up counts it. The cost of one in Python is a cautious guess."""
        if self.wide:  # its blocks share the cost of a call
            return max(self.cost / 16, _WORK_A_NUMBER * self.sites)
        return self.cost if self.is_compiled else self.cost / 4

    def _numbers(self, rows: Floats) -> np.ndarray:
        rows = rows[..., self.guide_rows : self.rows - self.clock_rows]
        return program.from_rows(rows) if self.double else rows

    def decode(self, rows: Floats) -> np.ndarray:
        """A copy of states as numbers, from their rows along the last axis."""
        return np.array(self._numbers(rows), float)

    def encode(self, states: np.ndarray, steps: Any = 0) -> Floats:
        """With a deadline or a clock, they have taken these steps."""
        rows = program.to_rows(states) if self.double else states.astype(np.float32)
        digits = self.clock.digits(steps) if self.clock else np.asarray(steps)[..., None]
        clocks = np.full((*rows.shape[:-1], self.clock_rows), digits, np.float32)
        return np.concatenate([rows, clocks], axis=-1)

    def guided(self, states: Floats) -> Floats:
        """The model's own rows, a state each, as these dynamics hold them."""
        return np.pad(states, [(0, 0), (self.guide_rows, 0)])

    def path(self, steps: NDArray[np.int64], rows: Floats) -> ReactivePath:
        began = float(self.clock.counts(rows[0])) * self.dt if self.clock else None
        parts = np.multiply(steps, self.dt), self._numbers(rows), self.x, self.template
        return ReactivePath(*parts, began)

    @property
    def kernel(self) -> tuple[int, Floats, NDArray[np.int64]]:
        return self.kernel_address, self.reals, self.integers

    @property
    def wide_kernel(self) -> tuple:
        return (self.wide.rest.kernel, *self.wide.stepper) if self.wide else (self.kernel, 0, 0)

    def blocks_for(self, paths: int) -> int:
        """How many blocks to advance at once."""
        return max(min(self.wide.blocks, -(-paths // simd.LANES)), 1) if self.wide else 1

    def new_blocks(self, key: noise.Key, count: int) -> Floats:
        """Blocks with every lane at the start, and lane i of them all on stream i."""
        blocks = lanes.new_blocks(count, lanes.STATE + self.rows + self.scratch_rows)
        self.states_in(blocks)[:] = self.start[:, None]
        for number, block in enumerate(blocks):
            lanes.start_streams(block, key, number * simd.LANES + np.arange(simd.LANES))
        return blocks

    def new_block(self, key: noise.Key) -> Floats:
        return self.new_blocks(key, 1)[0]

    def states_in(self, block: Floats) -> Floats:
        """Of one block, or of several."""
        return block[..., lanes.STATE : lanes.STATE + self.rows, :]

    def run(self, block: Floats, steps: int, active: int = 0) -> tuple[int, int]:
        """Advance a block from Python. With no lane active, it takes all the steps."""
        found = lanes.run(self.kernel, block, active, steps)
        self.raise_pending()
        return found
