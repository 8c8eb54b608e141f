"""A set-up joined to its compiled kernel: all that the sampler sees of a model."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from rarefield.kernels import lanes, noise, simd
from rarefield.kernels.lanes import Floats
from rarefield.models.setup import Setup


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

    @classmethod
    def of(cls, setup: Setup, kernel_address: int, scratch_rows: int) -> Self:
        constants = setup.reals, setup.integers, setup.start
        return cls(
            kernel_address, *constants, scratch_rows, setup.choices.dt, setup.max_steps, setup.x
        )

    @property
    def sites(self) -> int:
        return len(self.start)

    @property
    def kernel(self) -> tuple[int, Floats, NDArray[np.int64]]:
        return self.kernel_address, self.reals, self.integers

    def new_block(self, key: noise.Key) -> Floats:
        """A block with every lane at the start, and lane i on stream i."""
        block = lanes.new_block(lanes.STATE + self.sites + self.scratch_rows)
        self.states_in(block)[:] = self.start[:, None]
        for lane in range(simd.LANES):
            generator = np.empty(noise.GENERATOR_WORDS, np.uint32)
            noise.start_stream(generator, key, lane)
            block.view(np.uint32)[lanes.GENERATOR : lanes.RECORD, lane] = generator
        return block

    def states_in(self, block: Floats) -> Floats:
        return block[lanes.STATE : lanes.STATE + self.sites]

    def run(self, block: Floats, steps: int, active: int = 0) -> tuple[int, int]:
        """Advance a block from Python. With no lane active, it takes all the steps."""
        return lanes.run(self.kernel, block, active, steps)
