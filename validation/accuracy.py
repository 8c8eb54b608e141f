"""Default settings against independent values, theory and direct simulation."""

import math

from rarefield import rate, theory
from rarefield.formatting import with_error
from validation.common import Rows, deviations, log_mfpt, where


def _direct(mfpt: float, error: float) -> tuple[float, float, str]:
    return math.log(mfpt), error / mfpt, "direct"


# (L, β): ln T, its error, its source, and the paper's rate 1/T. The direct and AMS values come
# from an independent program, with Leimkuhler–Matthews at dx = 1/6, dt = 0.01, up to Φ_l ≥ 0.9.
REFERENCES = {
    (5, 300): (95.86, 0.01, "Eyring–Kramers", 3.7e-49),
    (10, 150): (139.46, 0.01, "uniform formula", 3.6e-67),
    (30, 30): (31.63, 0.01, "uniform formula", 8.3e-16),
    (10, 20): (19.17, 0.03, "AMS", None),
    (10, 5): (*_direct(157.3, 1.0), 3e-3),
    (5, 12): (*_direct(165.4, 1.1), None),
    (2 * math.pi, 9): (*_direct(315.3, 2.2), None),
    (15, 7): (*_direct(2724, 38), None),
    (30, 7): (*_direct(8202, 157), 4.3e-4),
    (110, 7): (*_direct(35500, 2300), 1.3e-5),
}


def reference() -> Rows:
    for (length, beta), (value, error, source, paper) in REFERENCES.items():
        result = rate(beta, length, target_error=0.1)
        gap = deviations(result, value, error)
        cells = {
            "ln T": log_mfpt(result),
            "reference": with_error(value, error),
            "from": source,
            "gap / error": f"{gap:+.1f}",
            "paper's ln T": f"{-math.log(paper):.2f}" if paper else "",
            "CPU s": f"{result.cpu_seconds:.1f}",
        }
        yield where(length, beta) | cells, abs(gap) < 3 and result.reliable


def between_references() -> Rows:
    """The uniform formula's own error, which falls with β, is allowed for as an error bar."""
    points = [(3.5, 600), (4.2, 150), (5.6, 200), (2 * math.pi, 300), (6.6, 200), (7.5, 100)]
    for length, beta in [*points, (9, 60), (12, 80), (16, 50), (22, 40), (50, 18), (110, 12)]:
        result = rate(beta, length, target_error=0.1, realisations=20 if length < 100 else 10)
        value = theory.log_mfpt_uniform(beta, length)
        soft = abs(length - 2 * math.pi) < 0.5
        error = 1 / math.sqrt(beta) if soft else 1 / (beta * theory.barrier(length))
        gap = deviations(result, value, error)
        cells = {
            "ln T": log_mfpt(result),
            "uniform formula": with_error(value, error),
            "gap / error": f"{gap:+.1f}",
            "σ₀": f"{result.spread_ratio:.1f}",
        }
        yield where(length, beta) | cells, abs(gap) < 3 and result.reliable


def against_direct() -> Rows:
    for length, beta in (5, 20), (2 * math.pi, 12), (8, 9), (15, 7), (30, 4):
        ams = rate(beta, length, target_error=0.015)
        direct = rate(beta, length, method="direct", replicas=256)
        gap = deviations(ams, direct.log_mfpt, direct.log_mfpt_error)
        error = math.hypot(ams.duration_mean_error, direct.duration_mean_error)
        cells = {
            "ln T, AMS": log_mfpt(ams),
            "ln T, direct": log_mfpt(direct),
            "τ, AMS": with_error(ams.duration_mean, ams.duration_mean_error),
            "τ, direct": with_error(direct.duration_mean, direct.duration_mean_error),
        }
        agree = abs(gap) < 3 and abs(ams.duration_mean - direct.duration_mean) < 3 * error
        yield where(length, beta) | cells, agree
