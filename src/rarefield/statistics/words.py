"""A point's result in words."""

import math
from collections.abc import Sequence

import numpy as np

from rarefield.formatting import as_time, from_logarithm, numbers_in_words, with_error
from rarefield.statistics.summary import Summary
from rarefield.statistics.wells import Exit, Well


def _share(share: float) -> str:
    return f"{100 * share:.2g}%" if share < 0.1 else f"{share:.0%}"


def well_rows(wells: Sequence[Well], is_field: bool) -> list[dict[str, str]]:
    """A centre is the mean of samples, so it is rounded to what tells the wells apart."""
    states = [[x for x in well.state if not math.isnan(x)] or [math.nan] for well in wells]
    span = np.ptp(states, axis=0).max(initial=0) if wells else 0
    digits = (
        2 - math.floor(math.log10(span or np.abs(states).max(initial=0) or 1)) if span >= 0 else 0
    )
    return [
        {
            "well": str(number),
            "centre": (
                f"u from {state.min():g} to {state.max():g}"
                if is_field
                else f"x = {numbers_in_words(state)}"
            ),
            "passages": _share(well.passage_share),
            "time": _share(well.time_share),
            "mean stay": from_logarithm(well.log_stay),
        }
        for number, (well, state) in enumerate(
            zip(wells, np.round(states, digits) + 0.0, strict=True)
        )
    ]


def _place(number: float, no_well: str) -> str:
    return no_well if number < 0 else f"{number:g}"


def exit_rows(exits: Sequence[Exit]) -> list[dict[str, str]]:
    return [
        {
            "exit": f"{_place(e.source, 'start')} → {_place(e.target, 'B')}",
            "ln rate": with_error(e.log_rate, e.log_rate_error),
            "passages": _share(e.passage_share),
            "duration": f"{e.duration_mean:.3g}",
        }
        for e in exits
    ]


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
    if result.wells:
        lines["ln median"] = with_error(result.log_median, result.log_median_error)
    if result.passage_note:
        lines["note"] = result.passage_note
    for row in well_rows(result.wells, result.dx > 0):
        lines[f"well {row['well']}"] = (
            "{centre}: {passages} of passages, {time} of the time".format(**row)
        )
    for row in exit_rows(result.exits):
        lines[row["exit"]] = "ln rate {ln rate}, {passages} of passages".format(**row)
    lines["verdict"] = "reliable" if result.reliable else f"NOT RELIABLE: {result.verdict}"
    return lines
