"""Allen–Cahn with Neumann ends and a tilt towards u = −1. tilted_field.yaml sweeps it."""

import math

import rarefield

model = rarefield.ReactionDiffusion(
    reaction=lambda u, p: u - u**3 - p.tilt,
    noise=lambda p: math.sqrt(2 / p.beta),
    length=lambda p: p.L,
    boundary="neumann",
    start=1.0,
    target=-1.0,
    in_a=lambda mean, p: mean >= 0.9,
    in_b=lambda mean, p: mean <= -0.9,
    dx=0.25,
    parameters={"beta": 30, "L": 2, "tilt": 0.1},
)

if __name__ == "__main__":
    for tilt in 0.0, 0.1:
        result = rarefield.rate(model=model, parameters={"tilt": tilt})
        print(f"tilt {tilt}: ln T = {result.log_mfpt:.2f} ± {result.log_mfpt_error:.2f}")
