"""The probability of having crossed a double well by a given time, and by every earlier one."""

import math

import rarefield


def nearness(state, well):
    x, y = state
    return math.exp(-8 * ((x - well) ** 2 + y**2))


model = rarefield.SDE(
    drift=lambda s, p: (s[0] - s[0] ** 3, -2 * s[1]),
    noise=math.sqrt(0.1),
    start=(-1, 0),
    score=lambda s, p: s[0],
    in_b=lambda s, p: nearness(s, 1) > 0.9,
    horizon=lambda p: p.deadline,
    dt=0.01,
    discrete=True,
    parameters={"deadline": 10},
)

if __name__ == "__main__":
    result = rarefield.rate(model=model, target_error=0.03)
    curve = zip(result.times, result.log_alpha_by_time, result.log_alpha_by_time_error, strict=True)
    for time, value, error in list(curve)[49::25]:
        print(f"by time {time:g}: ln P = {value:.3f} ± {error:.3f}")
