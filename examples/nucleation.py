"""A droplet of the stable phase nucleates in a tilted 32 × 32 field. The score is learnt."""

import numpy as np

import rarefield

SITES, DX, DT = 32, 1.0, 0.25
WAVES = 2 * np.pi * np.fft.fftfreq(SITES, DX)
DAMPING = 1 / (1 + DT * (WAVES[:, None] ** 2 + WAVES[: SITES // 2 + 1] ** 2))


def step(fields, noise, p):
    """Explicit in the reaction, and implicit in the diffusion."""
    kicks = np.sqrt(2 * DT / p.beta) / DX * noise
    pushed = fields + DT * (fields * (1 - fields * fields) + p.tilt) + kicks
    return np.fft.irfft2(np.fft.rfft2(pushed) * DAMPING)


model = rarefield.Simulator(
    step=step,
    start=np.full((SITES, SITES), -0.85),
    dt=DT,
    in_a=lambda fields, p: fields.mean(axis=(1, 2)) < -0.7,
    in_b=lambda fields, p: fields.mean(axis=(1, 2)) > 0,
    parameters={"beta": 6, "tilt": 0.2},
    batch=64,
)

if __name__ == "__main__":
    result = rarefield.rate(model=model, target_error=0.1)
    print(f"ln T = {result.log_mfpt:.3f} ± {result.log_mfpt_error:.3f}")
    result.plot().savefig("nucleation.png")
