"""The variables of any model's datasets, with their long names. docs/datasets.md lists them."""

DURATION_MOMENTS = ("duration_mean", "duration_mean_error", "duration_std", "duration_std_error")

# Only where some point has several wells.
WELL_NAMES = {
    "well_number": "a well that passages visit",
    "well_state": "a well's centre, as a row of numbers",
    "well_passage_share": "share of the passages that visits a well",
    "well_time_share": "share of T that is spent in a well",
    "well_log_stay": "ln of the mean length of one stay in a well",
    "exit_number": "a way from one well straight to another, or to B",
    "exit_run": "the run of an exit in a realisation",
    "exit_item": "a result of that run, or of a check beside it",
    "exit_source": "the well that an exit leaves; −1 for a start in no well",
    "exit_target": "the well that an exit leads to; −1 for B",
    "exit_log_rate": "ln of an exit's rate, for each unit of time in its well",
    "exit_log_rate_error": "standard error of that logarithm",
    "exit_passage_share": "share of the passages that takes an exit",
    "exit_duration_mean": "mean duration of an exit's reactive paths",
    "log_median": "ln of the median passage time; NaN where there is one well",
    "log_median_error": "standard error of that logarithm",
    "passage_note": "says so if passage times are far from exponential",
}

# Those of a period or a slow variable.
STRATUM_NAMES = {
    "period_time": "the model's period; NaN if it has none",
    "period_share": "a time, over the period",
    "stratum_number": "an exit, within a stretch of the period or of the slow variable",
    "stratum_run": "the run of a stratum in a realisation",
    "stratum_item": "a result of that run, or of a check beside it",
    "slow_log_rate": "ln of the rate at which the slow variable moves up or down a cell",
    "log_rate_by_phase": "ln of the rate of arrivals round a phase; NaN where that was not sampled",
    "log_rate_by_phase_error": "standard error of that logarithm",
}

LONG_NAMES = {
    # Coordinates
    "beta": "inverse temperature β",
    "L": "domain length L",
    "realisation": "independent realisation",
    # How a point was sampled
    "status": "done, failed or out_of_budget; empty where the sweep has no point",
    "status_message": "why the point is not done",
    "method": "ams, importance or direct",
    "replicas": "replicas N a realisation, or their equivalent in legs; or direct passages",
    "killed": "least number of replicas killed an iteration, k",
    "scheme": "time stepping: lm, euler, rk4 or implicit",
    "score": "score used",
    "score_audited": "whether a learnt score was audited for missed channels",
    "dx": "grid spacing",
    "dt": "time step",
    "corrected": "whether ln T is corrected to the continuum",
    "log_correction": "ln T of the continuum less ln T of the grid",
    "linear_at_b": "value of the linear score at which B begins",
    "setup_doubt": "what the set-up found to doubt, if anything",
    "least_action": "action of the most probable path: the exponent of T at weak noise",
    "log_mfpt_eyring_kramers": "ln T by Eyring–Kramers",
    "main_channels": "channels to which theory gives over a fifth of the rate",
    "site_updates": "site updates made",
    "realisation_folder": "name of the point's folder under realisations/",
    # Realisations
    "log_alpha": "ln α, the probability of B before A, or by the horizon",
    "cycle_time": "mean time between crossings of C",
    "trials": "crossings of C that α rests on: the realisation's weight",
    "iterations": "AMS iterations",
    "clones": "replicas killed and branched",
    "tail_ratio": "heaviest weight of steered paths, over the most that a light tail gives",
    "leg_number": "stretch of the way to B with one population, numbered from A on",
    "leg_replicas": "population of a leg; NaN where it is constant throughout",
    "leg_log_alpha": "a leg's part of ln α",
    "reactive_paths": "paths that reached B",
    "duration": "duration of a reactive path",
    "fronts": "number of fronts on a surveyed path; −1 where there is none",
    "step_check": "a run beside the realisation, on another time step or grid",
    "step_check_kind": "what the run has another of: dt or dx",
    "step_check_item": "a result of the run, or how it is weighed",
    "channel_share": "share of the reactive paths that took a channel",
    "horizon_time": "the model's horizon; NaN if it has none",
    "horizon_share": "a time, over the horizon",
    "arrived_share": "share of the reactive paths that had arrived by then",
    "log_alpha_by_time": "ln of the probability of B by a time; NaN where that was not sampled",
    "log_alpha_by_time_error": "standard error of that logarithm",
    # Rates
    "step_error": "estimated error of the answer's logarithm that dt and dx leave",
    "step_error_uncertainty": "standard error of that estimate",
    "log_mfpt": "ln T, the mean first-passage time",
    "log_mfpt_error": "standard error of ln T",
    "log_mfpt_low": "lower end of the 95% interval of ln T",
    "log_mfpt_high": "upper end of the 95% interval of ln T",
    "log_mfpt_raw": "ln T on the grid, before the correction",
    "log_alpha_error": "standard error of ln α",
    "reliable": "whether every reliability check passed",
    "verdict": "'reliable', or the reasons for doubt",
    "spread_ratio": "spread of ln α over that of an ideal score, σ₀",
    "extinctions": "realisations in which no path reached B",
    "realisations": "realisations used",
    **WELL_NAMES,
    **STRATUM_NAMES,
    # Durations
    "duration_mean": "mean duration τ of reactive paths",
    "duration_mean_error": "standard error of the mean duration",
    "duration_std": "standard deviation of the durations",
    "duration_std_error": "standard error of the durations' standard deviation",
    "gumbel_location": "location of the fitted Gumbel law",
    "gumbel_location_error": "standard error of the Gumbel location",
    "gumbel_scale": "scale of the fitted Gumbel law",
    "gumbel_scale_error": "standard error of the Gumbel scale",
    "gumbel_distance": "largest gap between the sampled and the fitted distribution functions",
    "gumbel_p_value": "p-value of that gap, resampling whole realisations",
    "normalised": "duration less its mean, over its standard deviation",
    "density": "probability density of the normalised duration",
    # Phases
    "regime": "commonest label of the reactive paths",
    "confidence": "probability that the regime would stand with more sampling",
    "boundary_axis": "a parameter that varies",
    "boundary_regime": "the labels on the two sides of a point of a boundary",
    "boundary_at": "a point of a boundary between two regimes",
    "boundary_low": "that point, less its standard error",
    "boundary_high": "that point, plus its standard error",
    # Paths
    "field": "a typical reactive path",
    "time": "time since the path left C",
    "x": "position",
}

# Parameters become coordinates and columns, so they cannot take these names.
RESERVED_NAMES = set(LONG_NAMES) - {"beta", "L"} | {
    "path", "frame", "frames", "site", "count", "spread", "largest_share", "cpu_seconds", "sweep",
    "model", "channel_shares",
}  # fmt: skip
# Release 0.1 let a parameter have one of these. It still may, unless it is an axis of a sweep.
RESERVED_FOR_AXES = {
    "arrived_share", "boundary_at", "boundary_axis", "boundary_high", "boundary_low",
    "boundary_regime", "channel_share", "channel_shares", "tail_ratio",
    "horizon_share", "horizon_time",
    "least_action", "leg_log_alpha", "leg_number", "leg_replicas", "log_alpha_by_time",
    "log_alpha_by_time_error", "log_reference", "main_channels", "path_label", "regime_name",
    "regime_share", "score_audited", "setup_doubt", "step_check", "step_check_item",
    "step_check_kind", "step_error", "step_error_uncertainty", *WELL_NAMES, *STRATUM_NAMES,
}  # fmt: skip
