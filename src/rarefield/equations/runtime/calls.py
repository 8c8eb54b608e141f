"""Calling a simulator's functions on batches, from set-up and from its kernel."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from rarefield.equations.functions import coordinates, parameters
from rarefield.equations.functions.plain import ONE_AT_A_TIME
from rarefield.equations.runtime import batches, faults
from rarefield.equations.runtime.kernels import simulator as kernel
from rarefield.equations.specs import SimulatorSpec
from rarefield.errors import InputError, SimulationError
from rarefield.models.setup import Setup

# How states are batched so that each one's result is the same whatever is beside it. A batch over
# 16 has a list of sizes instead.
AS_THEY_COME, ALWAYS_FULL, ONE_BY_ONE = range(3)


@dataclass(frozen=True, eq=False)
class Calls:
    """Here a batch of states has a row of real numbers each."""

    model: SimulatorSpec
    p: Any
    template: np.ndarray
    noise_shape: tuple[int, ...]
    dt: float
    timed: bool
    stops_at_a: bool = True
    batching: int = AS_THEY_COME
    # Multiplies the noise, for exploring.
    noise_scale: float = 1.0
    # With one, the times that `in_b` is handed are rounded. Those of release 0.2 were not.
    horizon: float = 0.0
    # The count of steps at which the time stands, if the kernel has no row for it.
    frozen_at: float = 0.0
    listed_sizes: tuple[int, ...] = ()

    def as_tables(self) -> dict[str, np.ndarray]:
        switches = [self.timed, self.stops_at_a, self.batching]
        numbers = parameters.numbers_in(self.p)
        tables = {"parameters": numbers, "noise_shape": self.noise_shape, "switches": switches}
        tables |= {"noise_scale": [self.noise_scale]} if self.noise_scale != 1 else {}
        tables |= {"horizon": [self.horizon]} if self.horizon else {}
        tables |= {"frozen_at": [self.frozen_at]} if self.frozen_at else {}
        tables |= {"batch_sizes": self.listed_sizes} if self.listed_sizes else {}
        return {name: np.array(values, float) for name, values in tables.items()}

    @classmethod
    def of(cls, model: SimulatorSpec, setup: Setup) -> Self:
        assert setup.template is not None
        tables = setup.tables
        p = parameters.with_numbers(model.blank_parameters, tables["parameters"])
        shape, (timed, stops, batching) = (map(int, tables[n]) for n in ("noise_shape", "switches"))
        switches = bool(timed), bool(stops), batching, float(tables.get("noise_scale", [1])[0])
        horizon, frozen_at = (float(tables.get(name, [0])[0]) for name in ("horizon", "frozen_at"))
        later = horizon, frozen_at, tuple(map(int, tables.get("batch_sizes", ())))
        return cls(model, p, setup.template, (*shape,), setup.choices.dt, *switches, *later)

    @cached_property
    def sizes(self) -> Sequence[int]:
        """Those that a batch may have, from the smallest."""
        if self.listed_sizes or self.batching == AS_THEY_COME:
            return self.listed_sizes or batches.sizes_up_to(self.model.batch)
        return [self.model.batch if self.batching == ALWAYS_FULL else 1]

    @cached_property
    def _timeless(self) -> Any:
        return coordinates.at_time(self.p, None)

    def _called(self, name: str, arguments: tuple, clocks: Any, shape: tuple[int, ...]) -> Any:
        count, p = len(arguments[0]), self._timeless
        if self.timed:
            times = np.full(count, clocks * self.dt)
            is_rounded = self.horizon and name == "in_b"
            p = coordinates.at_time(
                self.p, coordinates.rounded_time(times, self.horizon) if is_rounded else times
            )
        try:
            found = np.asarray(getattr(self.model, name)(*arguments, p))
        except coordinates.CoordinateError as error:
            raise InputError(f"in the model's {name}, {error}") from None
        except Exception as error:
            raise SimulationError(
                f"the model's {name} fails on a batch of shape {arguments[0].shape}: {error!r}; "
                "mend it" + ". p.t has one time for each state of the batch" * ("t" in p._read)
            ) from error
        is_complex = name == "step" and np.iscomplexobj(self.template)
        if found.dtype.kind not in "biuf" + "c" * is_complex:
            raise InputError(
                f"the model's {name} returns {found.dtype if found.ndim else repr(found.item())}; "
                "it must return real numbers"
                + ", unless the start is complex"
                * (name == "step" and found.dtype.kind == "c")
            )
        if found.shape != (count, *shape):
            raise InputError(
                f"the model's {name} returns the shape {found.shape} for states of the shape "
                f"{arguments[0].shape}; it must return {(count, *shape)}, as the first axis is the "
                "batch"
            )
        return found

    def _as_written(self, states: np.ndarray) -> np.ndarray:
        return states.view(self.template.dtype).reshape(-1, *self.template.shape)

    def ask(self, name: str, states: np.ndarray, clocks: Any = 0) -> np.ndarray:
        """The score, or a set."""

        def answers(states: np.ndarray, clocks: np.ndarray) -> tuple:
            copy = self._as_written(np.array(states, float, order="C"))
            return (self._called(name, (copy,), clocks, ()),)

        with np.errstate(all="ignore"):
            return batches.mapped(answers, self.sizes, states, np.full(len(states), clocks))[0]

    def reads_time(self, name: str, states: np.ndarray) -> bool:
        p = coordinates.at_time(self.p, np.zeros(len(states)))
        getattr(self.model, name)(self._as_written(states.copy()), p)
        return "t" in p._read

    def advanced(self, states: np.ndarray, normals: np.ndarray, clocks: np.ndarray) -> tuple:
        """The states a step on, and a note of each. The step may keep or change its arrays."""
        given = self._as_written(states), normals.reshape(-1, *self.noise_shape)
        notes = np.zeros((len(states), kernel.NOTED))
        with ONE_AT_A_TIME, np.errstate(all="ignore"):
            found = self._called("step", given, clocks, self.template.shape)
            found = np.ascontiguousarray(found, self.template.dtype).view()
            found.flags.writeable = False
            for column, name in enumerate(["score", "in_a", "in_b"]):
                if getattr(self.model, name) and (name != "in_a" or self.stops_at_a):
                    notes[:, column] = self._called(name, (found,), clocks + 1, ())
            rows = found.reshape(len(states), -1).view(float)
            if not np.isfinite(rows.sum()):  # far quicker than by rows
                notes[~np.isfinite(rows.sum(axis=1)), kernel.FAULT] = faults.STEP
        return rows, notes
