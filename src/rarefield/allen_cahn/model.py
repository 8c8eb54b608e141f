"""Allen–Cahn as a `Model`: grid, sets and score put together."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rarefield.allen_cahn import kernel, scores
from rarefield.allen_cahn.knowledge import AllenCahnKnowledge
from rarefield.allen_cahn.reference import noise_per_step
from rarefield.allen_cahn.resolution import Resolution, choose_resolution
from rarefield.allen_cahn.sets import SEVERAL_FRONTS, Sets, calibrate_sets, unseen_kick
from rarefield.allen_cahn.theory import fronts, rates, states
from rarefield.allen_cahn.theory.instantons import has_soft_mode
from rarefield.allen_cahn.theory.states import Array
from rarefield.errors import InputError, SimulationError
from rarefield.kernels import lanes, noise
from rarefield.kernels.compilation import address_of
from rarefield.models.contract import (
    Forecast,
    Method,
    Numerics,
    Parameters,
    Quantity,
    Scheme,
    Score,
)
from rarefield.models.dynamics import Dynamics
from rarefield.models.setup import Choices, Setup

_SAMPLES_PER_BATCH = 16
# Single precision resolves the noise of a step, and AMS its levels, well up to here.
MAX_BETA = 1e5
# Fronts at equilibrium. In a long domain the noise of Φ_l hides a nucleus, so it takes more.
_LONG, _CROWDED, _CROWDED_IF_LONG = 45.0, 0.08, 0.25


def best_score(beta: float, length: float) -> Score:
    """Φ_l where fronts also nucleate away from the walls, as the instanton score misses those."""
    crowded = _CROWDED_IF_LONG if length > _LONG else _CROWDED
    return (
        "linear" if fronts.equilibrium_fronts(beta, length) > crowded or beta < 3 else "instanton"
    )


@dataclass(frozen=True)
class AllenCahn:
    """The built-in model, with parameters `beta` and `L`."""

    # Giving up on replicas far below their record lowers α by less than e^(−margin).
    give_up_margin: float = 5.0

    @property
    def parameters(self) -> Mapping[str, float | None]:
        return {"beta": None, "L": None}

    @property
    def quantity(self) -> Quantity:
        return "mfpt"

    @property
    def version(self) -> int:
        return 1

    @property
    def default_scheme(self) -> Scheme:
        return "lm"

    @property
    def knowledge(self) -> AllenCahnKnowledge:
        return AllenCahnKnowledge()

    def forecast(self, parameters: Parameters, numerics: Numerics) -> Forecast:
        beta, length = parameters["beta"], parameters["L"]
        resolution = _checked_resolution(beta, length, numerics)
        height = beta * states.barrier(length)
        plateau = max(length - 7 - math.sqrt(2) * math.log(max(beta, 1) / 8), 1.0)
        crowding = fronts.equilibrium_fronts(beta, plateau)
        # Where the barrier is low, the time scale is the well's own relaxation.
        relaxation = 1 / max(1 - (math.pi / length) ** 2, 0.3 / math.sqrt(beta))
        gives_up = (numerics.score or best_score(beta, length)) == "instanton"
        falling = (2.0 * min(height, 14) + (0.8 if gives_up else 4) * height + 6) * relaxation
        diffusing = 0.24 * beta * plateau**2 / (1 + crowding) if length > 8 else 0.0
        log_alpha = -max(height + math.log(plateau) - 1, 2.0)
        return Forecast(
            sites=resolution.lattice.cells - 1,
            dt=resolution.dt,
            log_alpha=log_alpha,
            replica_steps=(falling + diffusing) / resolution.dt,
            log_mfpt=height + math.log(3 * relaxation * plateau),
            difficulty=3.0 if has_soft_mode(resolution.lattice) else 1.0,
            # Neither score finds a rare nucleus anywhere in a long domain, and T is then short.
            prefers_direct=length > _LONG and beta > 5 and best_score(beta, length) == "linear",
            informed=True,
        )

    def trial(self, parameters: Parameters, numerics: Numerics, method: Method) -> Forecast:
        return self.forecast(parameters, numerics)

    def set_up(self, parameters: Parameters, numerics: Numerics, method: Method = "ams") -> Setup:
        beta, length = parameters["beta"], parameters["L"]
        resolution = _checked_resolution(beta, length, numerics)
        lattice, dt = resolution.lattice, resolution.dt
        pack = partial(kernel.pack, lattice, beta, dt, numerics.scheme)
        linear, climb = scores.linear_score(lattice), scores.Climb.of(lattice, beta)
        uncalibrated = Setup(
            kernel="allen-cahn",
            choices=Choices(dt),
            reals=pack(Sets(linear, linear, linear), [scores.Stage(linear)]),
            integers=np.array([lattice.cells - 1]),
            start=lattice.state(0).astype(np.float32),
            max_steps=2**60,  # every path of this equation ends
            x=lattice.x,
        )
        curvature = max(lattice.spectrum(lattice.state(0))[0], 0.5 / math.sqrt(beta))
        crowding = fronts.equilibrium_fronts(beta, length)
        crowded = crowding > SEVERAL_FRONTS
        # Paths over a low barrier feel the exact edge of A, which then takes more samples.
        batches = 128 if crowded or (climb.heights.max() < 10 and length < 20) else 16
        samples = _well_samples(
            self.dynamics(uncalibrated), 1 / curvature, batches, restart=crowded
        )
        widening = unseen_kick(noise_per_step(beta, lattice.dx, dt), dt)
        # T depends on B but not on A or C, and a step that the user gave is left uncorrected.
        direction, widen_b = climb.escape_direction(), numerics.dt is None
        sets = calibrate_sets(samples, linear, direction, crowding, widening, widen_b)
        score = numerics.score or best_score(beta, length)
        if score == "instanton":
            drop = self.give_up_margin + math.log(1 + climb.heights.max())
            stages = scores.instanton_stages(climb, sets.linear_median, drop)
        else:
            stages = [scores.Stage(linear if score == "linear" else scores.norm_score(lattice))]
        correction = resolution.log_correction(beta)
        choices = Choices(dt, lattice.dx, score, resolution.corrected, correction, sets.linear_at_b)
        return replace(uncalibrated, reals=pack(sets, stages), choices=choices)

    def dynamics(self, setup: Setup) -> Dynamics:
        address = address_of(kernel.advance, lanes.KERNEL_SIGNATURE)
        return Dynamics.of(setup, address, kernel.scratch_rows(len(setup.start)))

    def format_1_dynamics(self, parameters: Parameters, numerics: Numerics) -> Dynamics:
        # `set_up` is still that of release 0.1. Before changing it, keep a copy for this.
        return self.dynamics(self.set_up(parameters, numerics))


allen_cahn = AllenCahn()


def _checked_resolution(beta: float, length: float, numerics: Numerics) -> Resolution:
    rates.require_positive_beta(beta)
    states.require_two_wells(length)
    if numerics.scheme == "rk4":
        raise InputError("scheme = rk4 is for an SDE; choose lm or euler")
    if beta > MAX_BETA:
        raise InputError(f"beta = {beta:g} is past the limit of {MAX_BETA:g}; use rarefield theory")
    return choose_resolution(beta, length, numerics)


def _well_samples(
    dynamics: Dynamics, interval: float, batches: int, restart: bool
) -> Iterator[Array]:
    """Batches of fields, a row each, after one batch of burn-in.

    With `restart`, each batch begins in the well, before fronts have had time to fill the domain.
    """
    # A fixed stream: the sets belong to the point, so that α means the same for every seed.
    block, steps = dynamics.new_block(noise.make_key(0)), math.ceil(interval / dynamics.dt)
    states = dynamics.states_in(block)
    for batch in range(batches + 1):
        if restart:
            states[:] = dynamics.start[:, None]
            dynamics.run(block, 2 * steps)
        samples = np.empty((_SAMPLES_PER_BATCH, *states.T.shape))
        for sample in samples:
            dynamics.run(block, steps)
            sample[:] = states.T
        if not np.abs(samples).max() < math.sqrt(2 / dynamics.dt):
            raise SimulationError(f"the field blew up at dt = {dynamics.dt:g}; choose a smaller dt")
        if batch:
            yield samples.reshape(-1, dynamics.rows)
