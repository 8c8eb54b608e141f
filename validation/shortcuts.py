"""The error of the two shortcuts: the coarse grid, and giving up on fallen replicas."""

import math

from rarefield import rate, theory
from rarefield.allen_cahn.model import AllenCahn
from rarefield.formatting import with_error
from validation.common import Rows, log_mfpt, where

_BOUND = 0.03
# (L, β, regime, error on T asked of each run)
_POINTS = [
    (3.6, 100, "flip, near π", 0.01),
    (5, 12, "R0", 0.005),
    (5, 100, "I0", 0.015),
    (2 * math.pi, 30, "soft mode", 0.01),
    (2 * math.pi, 9, "soft mode, low barrier", 0.005),
    (8, 40, "I1", 0.015),
    (10, 5, "R1, low barrier", 0.005),
    (12, 7, "R1", 0.01),
    (10, 20, "R1", 0.01),
    (18, 12, "R1, diffusive", 0.02),
    (40, 4, "R2", 0.025),
]


def resolution() -> Rows:
    """Against half the dx and a quarter of the dt, whose own errors are a quarter as large."""
    for length, beta, regime, target in _POINTS:
        coarse = rate(beta, length, target_error=target / 1.5)
        fine = rate(beta, length, target_error=target, dx=coarse.dx / 2, dt=coarse.dt / 4)
        shift = theory.log_mfpt_uniform(beta, length) - theory.log_mfpt_uniform(
            beta, length, fine.dx
        )
        time_gap = coarse.log_mfpt - fine.log_mfpt - shift
        time_error = math.hypot(coarse.log_mfpt_error, fine.log_mfpt_error)
        duration_gap = coarse.duration_mean / fine.duration_mean - 1
        duration_error = math.hypot(coarse.duration_mean_error, fine.duration_mean_error)
        duration_error /= fine.duration_mean
        cells = {
            "regime": regime,
            "dx": f"{coarse.dx:.2f}",
            "dt": f"{coarse.dt:g}",
            "correction": f"{coarse.log_correction:+.3f}",
            "T, %": with_error(100 * time_gap, 100 * time_error),
            "τ, %": with_error(100 * duration_gap, 100 * duration_error),
        }
        gaps = (time_gap, time_error), (duration_gap, duration_error)
        yield where(length, beta) | cells, all(abs(g) < _BOUND + 2 * e for g, e in gaps)


def giving_up() -> Rows:
    """The bias falls as e^(−margin). It can be measured only at margins far below the default."""
    for length, beta in (5, 100), (10, 40):
        settings = {"replicas": 4000, "realisations": 30}
        never = rate(beta, length, model=AllenCahn(math.inf), **settings)
        cells = {"ln T, never giving up": log_mfpt(never)}
        for margin in -2, 0, 2, AllenCahn().give_up_margin:
            result = rate(beta, length, model=AllenCahn(margin), **settings)
            gap = result.log_mfpt - never.log_mfpt
            error = math.hypot(result.log_mfpt_error, never.log_mfpt_error)
            cells[f"bias at margin {margin:g}"] = with_error(gap, error)
        cells["CPU saved"] = f"{never.cpu_seconds / result.cpu_seconds:.1f}×"
        yield where(length, beta) | cells, abs(gap) < 3 * error
