"""The two claims of the paper that depend on its sets: the slope of τ, and the prefactor of α."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from rarefield import rate, theory
from rarefield.allen_cahn import scores
from rarefield.allen_cahn.kernels import sweep
from rarefield.allen_cahn.model import AllenCahn
from rarefield.allen_cahn.studies.base import fit_line
from rarefield.formatting import with_error
from rarefield.models.setup import Leg
from validation.common import Rows

_PAPERS_C = 0.05


@dataclass(frozen=True)
class FixedSets(AllenCahn):
    """A and C at Φ_n = 0 and 0.05. B is at Φ_l = 1, the other well; or literally at Φ_n = 1."""

    literal: bool = False

    def scored(self, setup, climb, scalars, sets):
        lattice = climb.lattice
        linear, norm = scores.linear_score(lattice), scores.norm_score(lattice)
        sets = replace(
            sets,
            escape=norm.rescaled(0.0, _PAPERS_C),
            bulk_escape=linear.rescaled(0.0, _PAPERS_C),
            arrival=linear.rescaled(1.0, 1.0),
        )
        scalars = sweep.scalars(lattice, climb.beta, setup.choices.dt, "lm", sets)
        if self.literal:
            # A run that ends with a leg takes that leg's goal for B.
            choices = replace(setup.choices, score="norm")
            setup = replace(setup, choices=choices, legs=(Leg(1.0, 1.0),))
        return super().scored(setup, climb, scalars, sets)


_READINGS = {"B in the other well": FixedSets(), "B at Φ_n = 1": FixedSets(literal=True)}


def _runs(model: FixedSets, length: float, betas: Iterable[float]) -> dict[str, np.ndarray]:
    results = [vars(rate(beta, length, model=model, replicas=1000)) for beta in betas]
    return {name: np.array([result[name] for result in results]) for name in results[0]}


def duration_slope() -> Rows:
    betas = 10, 20, 40, 80
    for name, model in ({"ours": AllenCahn()} | _READINGS).items():
        runs = _runs(model, 8, betas)
        fit = fit_line(np.log(betas), runs["duration_mean"], runs["duration_mean_error"])
        cells = {
            "sets": name,
            "slope of τ in ln β": with_error(fit["slope"], fit["slope_error"]),
            "standard deviations": ", ".join(f"{std:.2f}" for std in runs["duration_std"]),
        }
        yield cells, math.isfinite(fit["slope"])


def alpha_prefactor() -> Rows:
    for length in 4.5, 7.07, 10, 17.3, 30:
        betas, barrier = np.array([8, 11, 15, 20]), theory.barrier(length)
        runs = _runs(FixedSets(), length, betas)
        fit = fit_line(betas, runs["log_alpha"], runs["log_alpha_error"])
        prefactors = np.exp(runs["log_alpha"] + betas * barrier)
        cells = {
            "L": f"{length:g}",
            "−slope/ΔV": with_error(-fit["slope"] / barrier, fit["slope_error"] / barrier),
            "α e^(βΔV)": f"{prefactors.min():.2g} to {prefactors.max():.2g}",
            "fitted prefactor": f"{math.exp(fit['intercept']):.2g}",
        }
        yield cells, bool(runs["reliable"].all())
