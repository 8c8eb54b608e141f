"""python -m validation [CHECK ...]: print a Markdown table for each check; fail if one fails."""

import sys

from validation import (
    accuracy,
    deadlines,
    error_bars,
    fixed_sets,
    landscapes,
    learning,
    long_domains,
    own_models,
    shortcuts,
    steering,
    time_scales,
)

CHECKS = {
    "reference": accuracy.reference,
    "theory": accuracy.between_references,
    "direct": accuracy.against_direct,
    "verdict": error_bars.poor_scores,
    "own-step": own_models.own_step,
    "given-step": own_models.given_step,
    "own-score": own_models.own_score,
    "learnt": learning.five_without_a_path,
    "learnt-more": learning.four_more,
    "learnt-coverage": learning.coverage,
    "landscapes": landscapes.by_hand,
    "random": landscapes.a_few_at_random,
    "random-150": landscapes.many_at_random,
    "random-narrow": landscapes.narrow_at_random,
    "time-scales": time_scales.by_hand,
    "written-out": time_scales.written_out,
    "random-time-scales": landscapes.time_scales_at_random,
    "step-bias": own_models.step_bias,
    "own-coverage": own_models.own_coverage,
    "horizon": deadlines.against_the_density,
    "horizon-coverage": deadlines.coverage,
    "coverage": error_bars.coverage,
    "stopping": error_bars.stopping,
    "resolution": shortcuts.resolution,
    "giving-up": shortcuts.giving_up,
    "window": long_domains.window,
    "between": long_domains.between,
    "long-coverage": error_bars.long_coverage,
    "steered-showcase": steering.showcase,
    "steered-grid": steering.default_grid,
    "steered-coverage": steering.coverage,
    "bad-steering": steering.bad_steering,
    "steered-own": steering.textbook_equations,
    "steered-random": steering.at_random,
    "fixed-slope": fixed_sets.duration_slope,
    "fixed-prefactor": fixed_sets.alpha_prefactor,
}
DEFAULT = ["reference", "theory", "direct", "verdict", "own-step", "given-step", "own-score"]
DEFAULT += ["landscapes", "random", "time-scales", "steered-showcase", "steered-own"]


def main(names: list[str]) -> int:
    if unknown := set(names) - set(CHECKS):
        sys.exit(f"unknown check {unknown.pop()!r}; choose from {', '.join(CHECKS)}")
    failures = 0
    for name in names:
        print(f"\n## {name}\n")
        for number, (cells, passed) in enumerate(CHECKS[name]()):
            if number == 0:
                print("|", " | ".join(cells), "| |\n" + "|---" * (len(cells) + 1) + "|")
            failures += not passed
            print("|", " | ".join(cells.values()), "| pass |" if passed else "| FAIL |", flush=True)
    print(f"\n{failures} failed")
    return int(failures > 0)


sys.exit(main(sys.argv[1:] or DEFAULT))
