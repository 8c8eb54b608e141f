"""Handing a model to a fresh process, which uses it only if it steps there to the same bits."""

import io
import os
import pickle
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from multiprocessing.pool import ThreadPool
from typing import Any, Self

import cloudpickle

from rarefield.errors import SimulationError
from rarefield.kernels import lanes, noise
from rarefield.models.capture import captured_digest
from rarefield.models.contract import Model
from rarefield.models.dynamics import Dynamics
from rarefield.models.loading import ModelSource
from rarefield.models.setup import Setup
from rarefield.programs.names import is_library

_TRIAL_STEPS = 4
# These cannot be pickled, but hold nothing that a step depends on: the receiver gets new ones.
_MADE_ANEW: dict[type, Callable[[Any], tuple]] = {
    ThreadPoolExecutor: lambda pool: (ThreadPoolExecutor, (getattr(pool, "_max_workers", None),)),
    ThreadPool: lambda pool: (ThreadPool, (getattr(pool, "_processes", None),)),
    type(threading.Lock()): lambda lock: (threading.Lock, ()),
    type(threading.RLock()): lambda lock: (threading.RLock, ()),
}


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, thing: Any) -> Any:
        anew = _MADE_ANEW.get(type(thing))
        return anew(thing) if anew else super().reducer_override(thing)


def _pickled(thing: Any) -> bytes:
    _Pickler(file := io.BytesIO()).dump(thing)
    return file.getvalue()


@contextmanager
def _own_modules_by_value() -> Iterator[None]:
    """Imported afresh, they would lack what the user has since assigned in them."""
    already = cloudpickle.list_registry_pickle_by_value()
    with ExitStack() as stack:
        for name, module in sys.modules.copy().items():
            given = getattr(module, "__dict__", {})
            is_source = str(given.get("__file__")).endswith(".py") and given["__name__"] == name
            if is_source and name not in already and not is_library(name):
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        yield


def _as_copied(model: Model) -> bytes:
    with _own_modules_by_value():
        return _pickled(lambda: model)


def _as_imported(model: Model) -> bytes:
    """For modules that cannot be copied, such as those that load a C library."""
    return _pickled(partial(_if_unchanged, model, captured_digest(model)))


def _if_unchanged(model: Model, digest: str) -> Model:
    if captured_digest(model) != digest:
        raise SimulationError("it rests on values that were changed after their module's import")
    return model


def _trial(dynamics: Dynamics) -> bytes:
    dynamics.run(block := dynamics.new_block(noise.make_key(0)), _TRIAL_STEPS)
    return block[: lanes.STATE + dynamics.rows].tobytes()


@dataclass(frozen=True)
class Parcel:
    setup: Setup
    # Pickled functions that each give the model, the most faithful first; or why there is none.
    ways: list[bytes | str]
    trial: bytes
    environment: dict[str, str]

    @classmethod
    def of(cls, model: Any, source: ModelSource, setup: Setup, dynamics: Dynamics) -> Self:
        ways: list[bytes | str] = [_pickled(source.load)] if source.digest else []
        for pack in _as_copied, _as_imported:
            try:
                ways.append(pack(replace(model)))  # a copy, without what set-up has cached on it
            except Exception as error:
                ways.append(str(error))
        # Scripts switch JAX to double precision by a call, which no pickle carries.
        is_double = "jax" in sys.modules and sys.modules["jax"].config.jax_enable_x64
        return cls(setup, ways, _trial(dynamics), {"JAX_ENABLE_X64": "1"} if is_double else {})

    def open(self) -> Dynamics:
        os.environ.update(self.environment)
        problems = []
        for way in self.ways:
            try:
                if isinstance(way, str):
                    raise SimulationError(way)
                if _trial(dynamics := pickle.loads(way)().dynamics(self.setup)) == self.trial:
                    return dynamics
                problems.append("its steps give other numbers there")
            except Exception as error:
                problems.append(str(error))
        raise SimulationError("; ".join(dict.fromkeys(problems)))
