"""Tipping under a forcing that rises and is then brought back, short of the fold at 0.385."""

import numpy as np

import rarefield


def forcing(time, peak):
    return np.interp(time, [0, 20, 30], [0, peak, 0])


model = rarefield.SDE(
    drift=lambda x, p: x - x**3 + forcing(p.t, p.peak),
    noise=0.1,
    start=-1,
    target=1,
    in_b=lambda x, p: x > 0.5,
    horizon=30,
    parameters={"peak": 0.25},
)

if __name__ == "__main__":
    for peak in 0.25, 0.35:
        result = rarefield.rate(model=model, parameters={"peak": peak})
        print(f"peak {peak}: ln P = {result.log_alpha:.3f} ± {result.log_alpha_error:.3f}")
