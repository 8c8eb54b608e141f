"""Two channels, over the saddles (0, ±1): a label tells them apart, and Eyring–Kramers checks T."""

import math

import rarefield


def drift(state, p):
    x, y = state
    return x - x**3 - 0.6 * x * y**2, 0.3 * (y - y**3) - 0.6 * x**2 * y + p.bias


def eyring_kramers(beta):
    # The curvatures are (2, 0.3) in the well and (−0.4, 0.6) at each saddle, and ΔV = 0.175.
    return math.log(math.pi / 0.4 * math.sqrt(0.4 * 0.6 / (2 * 0.3))) + 0.175 * beta


model = rarefield.SDE(
    drift=drift,
    noise=lambda p: math.sqrt(2 / p.beta),
    start=(-1.0, 0.0),
    score=lambda s, p: math.sqrt((s[0] + 1) ** 2 + s[1] ** 2 / 2),
    in_a=lambda s, p: s[0] <= -1,
    in_b=lambda s, p: s[0] >= 0.9,
    dt=0.02,
    parameters={"beta": 100, "bias": 0},
    reference=lambda p: None if p.bias else eyring_kramers(p.beta),
    label=lambda path, p: "upper" if path.sel(component=1).mean() > 0 else "lower",
)

if __name__ == "__main__":
    result = rarefield.rate(model=model, target_error=0.05)
    print(f"AMS             ln T = {result.log_mfpt:.2f} ± {result.log_mfpt_error:.2f}")
    print(f"Eyring–Kramers  ln T = {eyring_kramers(100):.2f}")
