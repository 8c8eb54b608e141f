"""Users' functions, compiled by Numba for all lanes at once."""

from collections.abc import Callable
from typing import Any

import numba
from numba import literal_unroll

from rarefield.equations.runtime.format_1.kernel import (
    CALLBACK_SIGNATURE,
    IN_A,
    IN_B,
    LOCATE_SCRATCH,
    SCORE,
)
from rarefield.internals.numba import to_fixed_tuple
from rarefield.kernels import simd
from rarefield.kernels.simd import LANES, Pointer


def _jit(function: Callable[..., Any]) -> Any:
    plain = getattr(function, "py_func", function)
    return numba.njit(plain, forceinline=True, error_model="numpy")


def _compiled(*callbacks: Callable[..., int]) -> list[Any]:
    return [numba.cfunc(CALLBACK_SIGNATURE, error_model="numpy")(one) for one in callbacks]


def _parameter_reader(kind: Any) -> Any:
    count = len(kind._fields)
    if count == 0:
        return numba.njit(lambda constants: ())
    return _jit(lambda constants: kind(*to_fixed_tuple(numba.carray(constants, count), count)))


def _locator(model: Any) -> Any:
    score, in_a, in_b = map(_jit, (model.score, model.in_a, model.in_b))

    def locate(target: Pointer, lane: int, where: Any, p: Any) -> None:
        target[SCORE * LANES + lane] = score(where, p)
        target[IN_A * LANES + lane] = 1 if in_a(where, p) else 0
        target[IN_B * LANES + lane] = 1 if in_b(where, p) else 0

    return _jit(locate)


def of_sde(model: Any, kind: Any, size: int, scalar: bool) -> list[Any]:
    read_parameters, drift, locate = _parameter_reader(kind), _jit(model.drift), _locator(model)

    def read_number(source: Pointer, lane: int) -> Any:
        return source[lane]

    def read_tuple(source: Pointer, lane: int) -> Any:
        return to_fixed_tuple(numba.carray(source, (size, LANES))[:, lane], size)

    read = _jit(read_number if scalar else read_tuple)
    components = _jit(lambda x, p: (drift(x, p),)) if scalar else drift

    def drift_of_lanes(source: Pointer, target: Pointer, constants: Pointer, sites: int) -> int:
        p = read_parameters(constants)
        for lane in range(LANES):
            values, index = components(read(source, lane), p), lane
            for value in literal_unroll(values):
                target[index] = value
                index += LANES
        return 1

    def locate_lanes(source: Pointer, target: Pointer, constants: Pointer, sites: int) -> int:
        p = read_parameters(constants)
        for lane in range(LANES):
            locate(target, lane, read(source, lane), p)
        return 1

    return _compiled(drift_of_lanes, locate_lanes)


def of_field(model: Any, kind: Any, transformed: bool) -> list[Any]:
    read_parameters, coupling_index = _parameter_reader(kind), len(kind._fields)
    reaction, observable, locate = _jit(model.reaction), _jit(model.observable), _locator(model)
    fixed, joined = model.boundary == "dirichlet", model.boundary == "periodic"

    def drift_of_lanes(source: Pointer, target: Pointer, constants: Pointer, sites: int) -> int:
        p, coupling = read_parameters(constants), constants[coupling_index]
        for index in range(sites * LANES):
            target[index] = reaction(source[index], p)
        # With fixed ends, the rows beyond them keep the zeros they were made with.
        if not fixed:
            first, last = simd.load(source, 0), simd.load(source, sites - 1)
            simd.store(source, -1, last if joined else first)
            simd.store(source, sites, first if joined else last)
        for site in range(sites):
            beside = simd.load(source, site - 1) + simd.load(source, site + 1)
            curvature = simd.fma(simd.load(source, site), -2.0, beside)
            simd.store(target, site, simd.fma(curvature, coupling, simd.load(target, site)))
        return 1

    def locate_lanes(source: Pointer, target: Pointer, constants: Pointer, sites: int) -> int:
        p, values = read_parameters(constants), source
        if transformed:
            values = simd.offset(target, LOCATE_SCRATCH * LANES)
            for index in range(sites * LANES):
                values[index] = observable(source[index], p)
        total = simd.splat(0.0)
        for site in range(sites):
            total = total + simd.load(values, site)
        simd.store(target, SCORE, total * (1 / sites))
        for lane in range(LANES):
            locate(target, lane, target[SCORE * LANES + lane], p)
        return 1

    return _compiled(drift_of_lanes, locate_lanes)
