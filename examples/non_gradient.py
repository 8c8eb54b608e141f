"""The Maier–Stein system, which has no potential unless γ = 1, against direct simulation."""

import math

import rarefield


def drift(state, p):
    x, y = state
    return x - x**3 - p.gamma * x * y**2, -(1 + x**2) * y


model = rarefield.SDE(
    drift=drift,
    noise=lambda p: math.sqrt(2 / p.beta),
    start=(-1.0, 0.0),
    target=(1.0, 0.0),
    in_a=lambda s, p: s[0] <= -0.95,
    in_b=lambda s, p: s[0] >= 0.9,
    parameters={"beta": 20, "gamma": 5},
)

if __name__ == "__main__":
    for method, replicas in ("ams", 2000), ("direct", 128):
        result = rarefield.rate(model=model, method=method, replicas=replicas)
        print(f"{method:7} ln T = {result.log_mfpt:.3f} ± {result.log_mfpt_error:.3f}")
