"""Equations from chemistry, climate and mechanics, in their own units, with independent answers."""

import math

import numba
import numpy as np
from scipy import constants

from rarefield import SDE
from validation.exact import log_mfpt_on_a_plane, on_a_line

YEAR = constants.Julian_year


def _on_a_line(*equation):
    return *on_a_line(*equation), 0.001


def schlogl():
    """Schlögl's autocatalysis as a chemical Langevin equation, in molecules and seconds."""

    def made(n):
        return 200 + 0.015 * n * (n - 1)

    def lost(n):
        return 3.5 * n + 1e-4 / 6 * n * (n - 1) * (n - 2)

    return _on_a_line(lambda n: made(n) - lost(n), lambda n: np.sqrt(made(n) + lost(n)), 3, 82, 560)


def snowball():
    """An energy balance with ice–albedo feedback, in kelvin and seconds."""
    capacity = 2e8

    def warming(kelvin):
        albedo = 0.5 - 0.2 * np.tanh((kelvin - 265) / 10)
        return (342 * (1 - albedo) - 0.62 * constants.sigma * kelvin**4) / capacity

    return _on_a_line(warming, lambda kelvin: 2.8 / math.sqrt(YEAR), 340, 286.0, 240.0)


def optical_trap():
    """A micron bead in water that leaves a Gaussian trap, in metres and seconds."""
    thermal, friction, waist = constants.k * 295, 6 * math.pi * 1e-3 * 5e-7, 3e-7

    def velocity(x):
        pull = 12 * thermal * x / waist**2 * np.exp(-(x**2) / (2 * waist**2))
        return (2e-14 * np.exp(-(x + 6e-7) / 1e-7) - pull) / friction

    return _on_a_line(velocity, lambda x: math.sqrt(2 * thermal / friction), -1.4e-6, 0.0, 1.5e-6)


def overturning():
    """Stommel's two ocean boxes as Cessi wrote them, in kelvin, psu and years."""

    def drift(state, p=None):
        kelvin, psu = state
        exchange = (1 + 6.2 * (kelvin / 20 - psu / 4.5) ** 2) / 219
        return (20 - kelvin) / 3 - exchange * kelvin, 1.1 * 4.5 / 219 - exchange * psu

    def collapsed(state, p=None):
        return state[1] >= 4.6

    noises, start = (0.15, 0.036), (18.9, 1.2)
    model = SDE(
        drift=drift,
        noise=noises,
        start=start,
        score=lambda state, p: state[1],
        in_a=lambda state, p: state[1] <= 1.3,
        in_b=collapsed,
    )
    return model, *log_mfpt_on_a_plane(drift, noises, [(17, 21.2), (0, 4.7)], start, collapsed)


@numba.njit
def _phase_slips(bias, damping, thermal, count, generator):
    """Passage times by plain BAOAB steps, in units of the plasma frequency."""
    dt, times = 0.05, np.zeros(count)
    kept = math.exp(-damping * dt)
    for index in range(count):
        phase, speed = math.asin(bias), 0.0
        while phase < 5.5:
            speed += dt * (bias - math.sin(phase))
            phase += dt / 2 * speed
            speed = kept * speed + math.sqrt(thermal * (1 - kept**2)) * generator.standard_normal()
            phase += dt / 2 * speed
            times[index] += dt
    return times


def josephson(count=4000):
    """A junction's phase slip, in radians, volts and seconds."""
    critical, capacitance, resistance, kelvin, bias = 1e-6, 1e-13, 150.0, 2.4, 0.5
    flux, thermal = constants.hbar / (2 * constants.e), constants.k * kelvin
    rest = math.asin(bias)

    def drift(state, p):
        phase, volts = state
        amperes = critical * (bias - math.sin(phase)) - volts / resistance
        return [volts / flux, amperes / capacitance]

    def energy(state, p):
        phase, volts = min(state[0], math.pi - rest), state[1]
        washboard = math.cos(rest) - math.cos(phase) - bias * (phase - rest)
        return critical * flux * (washboard + state[0] - phase) + capacitance * volts**2 / 2

    model = SDE(
        drift=drift,
        noise=[0, math.sqrt(2 * thermal / resistance) / capacitance],
        start=[rest, 0],
        score=energy,
        in_a=lambda state, p: energy(state, p) < thermal,
        in_b=lambda state, p: state[0] >= 5.5,
    )
    plasma = math.sqrt(critical / (flux * capacitance))
    damping = 1 / (resistance * capacitance * plasma)
    times = _phase_slips(
        bias, damping, thermal / (critical * flux), count, np.random.default_rng(1)
    )
    times /= plasma
    return model, math.log(times.mean()), times.std() / times.mean() / math.sqrt(count)


APPLIED = {
    "Schlögl's reaction": schlogl,
    "snowball Earth": snowball,
    "ocean overturning": overturning,
    "bead in an optical trap": optical_trap,
    "Josephson junction": josephson,
}
