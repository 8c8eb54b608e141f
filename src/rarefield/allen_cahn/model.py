"""Allen–Cahn as a `Model`: grid, sets and score put together."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rarefield.allen_cahn import scores, steering, window
from rarefield.allen_cahn.forecast import best_score, forecast_at, released_score, score_for_window
from rarefield.allen_cahn.kernels import domains, staged, sweep
from rarefield.allen_cahn.knowledge import AllenCahnKnowledge
from rarefield.allen_cahn.reference import noise_per_step
from rarefield.allen_cahn.resolution import Resolution, choose_resolution
from rarefield.allen_cahn.sets import SEVERAL_FRONTS, Sets, calibrate_sets, unseen_kick
from rarefield.allen_cahn.theory import fronts, rates, states
from rarefield.allen_cahn.theory.states import Array
from rarefield.errors import InputError, SimulationError
from rarefield.kernels import lanes, noise
from rarefield.kernels.compilation import address_of
from rarefield.models.contract import Forecast, Method, Numerics, Parameters, Quantity, SchemeName
from rarefield.models.dynamics import Dynamics
from rarefield.models.setup import Choices, Setup

_SAMPLES_PER_BATCH = 16
# Single precision resolves the noise of a step, and AMS its levels, well up to here.
MAX_BETA = 1e5
_STAGED, _DOMAINS = "allen-cahn", "allen-cahn:domains"
# Only AMS needs a score. Direct simulation keeps the numbers that it always gave.
_SCORES = {"ams": best_score, "direct": released_score, "importance": score_for_window}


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
    def default_scheme(self) -> SchemeName:
        return "lm"

    @property
    def knowledge(self) -> AllenCahnKnowledge:
        return AllenCahnKnowledge()

    def forecast(self, parameters: Parameters, numerics: Numerics) -> Forecast:
        beta, length = parameters["beta"], parameters["L"]
        return forecast_at(beta, _checked_resolution(beta, length, numerics), numerics.score)

    def trial(self, parameters: Parameters, numerics: Numerics, method: Method) -> Forecast:
        return self.forecast(parameters, numerics)

    def set_up(self, parameters: Parameters, numerics: Numerics, method: Method = "ams") -> Setup:
        beta, length = parameters["beta"], parameters["L"]
        resolution = _checked_resolution(beta, length, numerics)
        lattice, dt = resolution.lattice, resolution.dt
        scalars = partial(sweep.scalars, lattice, beta, dt, numerics.scheme)
        linear, climb = scores.linear_score(lattice), scores.Climb.of(lattice, beta)
        sets = Sets(linear, linear, linear)
        uncalibrated = Setup(
            kernel=_STAGED,
            choices=Choices(dt),
            reals=staged.pack(scalars(sets), sets, [scores.Stage(linear)]),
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
        score = numerics.score or _SCORES[method](beta, length)
        correction = resolution.log_correction(beta)
        choices = Choices(dt, lattice.dx, score, resolution.corrected, correction, sets.linear_at_b)
        setup = self.scored(replace(uncalibrated, choices=choices), climb, scalars(sets), sets)
        return (
            steering.with_guides(setup, climb, numerics.scheme, sets.linear_median)
            if method == "importance"
            else setup
        )

    def scored(self, setup: Setup, climb: scores.Climb, scalars: list[float], sets: Sets) -> Setup:
        """The set-up with the constants of its sets and score."""
        score, lattice = setup.choices.score, climb.lattice
        if score == "domains":
            return replace(setup, kernel=_DOMAINS, reals=domains.pack(scalars, sets))
        if score == "instanton":
            drop = self.give_up_margin + math.log(1 + climb.heights.max())
            stages = scores.instanton_stages(climb, sets.linear_median, drop)
            shortcut = window.constants(lattice, climb.beta, scalars, sets, stages[-1].score)
            return replace(setup, reals=staged.pack(scalars, sets, stages), shortcut=shortcut)
        plain = scores.linear_score(lattice) if score == "linear" else scores.norm_score(lattice)
        return replace(setup, reals=staged.pack(scalars, sets, [scores.Stage(plain)]))

    def dynamics(self, setup: Setup) -> Dynamics:
        kernel = domains if setup.kernel == _DOMAINS else staged
        address = address_of(kernel.advance, lanes.KERNEL_SIGNATURE)
        whole = Dynamics.of(setup, address, kernel.scratch_rows(len(setup.start)))
        if setup.shortcut:
            whole = replace(whole, shortcut=window.shortcut(whole, setup.shortcut))
        return replace(whole, steered=steering.steered(whole, setup))

    def format_1_dynamics(self, parameters: Parameters, numerics: Numerics) -> Dynamics:
        # For a given score, `set_up` is still that of release 0.1. Keep a copy before changing it.
        score = numerics.score or released_score(parameters["beta"], parameters["L"])
        return self.dynamics(self.set_up(parameters, replace(numerics, score=score)))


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
