"""A bistable activator and its slow inhibitor, in an uneven medium, against direct simulation."""

import math

import rarefield


def reaction(state, p):
    u, v = state
    tilt = 0.1 * math.cos(math.pi * p.x / p.L)
    return u - u**3 - 0.2 * v + tilt, 0.5 * (u - v)


model = rarefield.ReactionDiffusion(
    reaction=reaction,
    diffusion=(1.0, 0.5),
    noise=lambda p: (math.sqrt(2 / p.beta) * (1 + 0.2 * p.x / p.L), 0.1),
    length=lambda p: p.L,
    # Both are free at the left. At the right, the inhibitor is held.
    boundary=("neumann", ("neumann", -0.5)),
    start=(-0.9, -0.8),
    target=(0.9, 0.5),
    in_a=lambda means, p: means[0] < -0.8,
    in_b=lambda means, p: means[0] > 0.8,
    dx=0.25,
    parameters={"beta": 14, "L": 3},
)

if __name__ == "__main__":
    for method in "ams", "direct":
        result = rarefield.rate(
            model=model, method=method, replicas=64 if method == "direct" else None
        )
        print(f"{method:7} ln T = {result.log_mfpt:.3f} ± {result.log_mfpt_error:.3f}")
