"""A point's result in words."""

import math

from rarefield.formatting import as_time, from_logarithm, with_error
from rarefield.statistics.summary import Summary


def in_words(result: Summary) -> dict[str, str]:
    lines = {}
    if not math.isnan(result.log_mfpt):
        ends = from_logarithm(result.log_mfpt_low), from_logarithm(result.log_mfpt_high)
        lines["ln T"] = with_error(result.log_mfpt, result.log_mfpt_error)
        lines["T"] = f"{from_logarithm(result.log_mfpt)}  (95%: {ends[0]} to {ends[1]})"
        lines["rate 1/T"] = from_logarithm(-result.log_mfpt)
    lines["ln α"] = with_error(result.log_alpha, result.log_alpha_error)
    if math.isnan(result.log_mfpt):
        by = f", by t = {result.times[-1]:g}" if result.times else ""
        lines["α"] = from_logarithm(result.log_alpha) + by
    lines["duration"] = with_error(result.duration_mean, result.duration_mean_error)
    lines["its spread"] = with_error(result.duration_std, result.duration_std_error)
    score = f", {result.score} score" if result.score and result.method == "ams" else ""
    lines["sampling"] = (
        f"{result.method}{score}, {result.realisations} × {result.replicas} replicas, "
        f"{as_time(result.cpu_seconds)} of CPU"
    )
    lines["grid"] = f"dx = {result.dx:.4g}, " * (result.dx > 0) + f"dt = {result.dt:g}"
    if abs(result.log_correction) > 0:
        lines["grid"] += f"; corrected by {result.log_correction:+.3f} to the continuum"
    if len(result.channel_shares) > 1:
        lines["channels"] = ", ".join(f"{share:.0%}" for share in result.channel_shares)
    if not math.isnan(result.step_error):
        lines["step error"] = with_error(result.step_error, result.step_error_uncertainty)
    lines["verdict"] = "reliable" if result.reliable else f"NOT RELIABLE: {result.verdict}"
    return lines
