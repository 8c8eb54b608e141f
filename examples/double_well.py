"""A particle in V = x⁴/4 − x²/2, against the exact passage time by quadrature."""

import math

from scipy.integrate import dblquad

import rarefield

model = rarefield.SDE(
    drift=lambda x, p: x - x**3,
    noise=lambda p: math.sqrt(2 / p.beta),
    start=-1.0,
    target=1.0,
    in_a=lambda x, p: x <= -1,
    in_b=lambda x, p: x >= 1,
    parameters={"beta": 40},
)


def exact_log_mfpt(beta):
    def integrand(y, x):
        return math.exp(beta * (x**4 / 4 - x**2 / 2 - y**4 / 4 + y**2 / 2))

    return math.log(beta * dblquad(integrand, -1, 1, -3, lambda x: x)[0])


if __name__ == "__main__":
    result = rarefield.rate(model=model, target_error=0.02)
    print(f"AMS    ln T = {result.log_mfpt:.3f} ± {result.log_mfpt_error:.3f}")
    print(f"exact  ln T = {exact_log_mfpt(40):.3f}")
