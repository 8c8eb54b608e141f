"""Two channels between the wells, over the saddles (0, ±1), against Eyring–Kramers."""

import math

import rarefield


def drift(state, p):
    x, y = state
    return x - x**3 - 0.6 * x * y**2, 0.3 * (y - y**3) - 0.6 * x**2 * y


model = rarefield.SDE(
    drift=drift,
    noise=lambda p: math.sqrt(2 / p.beta),
    start=(-1.0, 0.0),
    score=lambda s, p: math.sqrt((s[0] + 1) ** 2 + s[1] ** 2 / 2),
    in_a=lambda s, p: s[0] <= -1,
    in_b=lambda s, p: s[0] >= 0.9,
    dt=0.02,
    parameters={"beta": 100},
)

if __name__ == "__main__":
    result = rarefield.rate(model=model, target_error=0.05)
    # The curvatures are (2, 0.3) in the well and (−0.4, 0.6) at each saddle, and ΔV = 0.175.
    kramers = math.log(math.pi / 0.4 * math.sqrt(0.4 * 0.6 / (2 * 0.3))) + 0.175 * 100
    print(f"AMS             ln T = {result.log_mfpt:.2f} ± {result.log_mfpt_error:.2f}")
    print(f"Eyring–Kramers  ln T = {kramers:.2f}")
