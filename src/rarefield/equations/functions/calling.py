"""Calling users' functions and settings, so that their mistakes are named."""

import inspect
import math
import traceback
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from rarefield.equations.functions import conventions, coordinates
from rarefield.equations.functions.coordinates import Coordinates
from rarefield.errors import InputError
from rarefield.programs import tracing
from rarefield.programs.names import is_installed
from rarefield.programs.namespaces import Adapter
from rarefield.programs.values import Untraceable

# The second argument of a user's function is p, a named tuple of the parameters.
Function = Callable[[Any, Any], Any]
Setting = float | Callable[[Any], float]
_OURS = Path(tracing.__file__).parents[1]


def takes(function: Callable[..., Any], count: int) -> bool:
    try:
        inspect.signature(getattr(function, "py_func", function)).bind(*[None] * count)
    except TypeError:
        return False
    except ValueError:
        pass  # it has no signature to read; calling it will tell
    return True


def require_form(name: str, function: Any, *arguments: str) -> None:
    wanted = f"{name}({', '.join(arguments)})"
    if not callable(function):
        raise InputError(f"the model's {name} is {function!r}; write it as a function, {wanted}")
    if not takes(function, len(arguments)):
        given = conventions.argument_names(function)
        timing = ", and with a horizon or a period the time, as p.t" if "t" in given else ""
        raise InputError(
            f"the model's {name} takes ({', '.join(given)}); write it as {wanted}, where p holds "
            f"the parameters, as in p.beta{timing}"
        )


def call_unchecked(name: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a user's function in plain Python, where its mistakes are easy to name."""
    try:
        with np.errstate(all="ignore"):
            if (result := function(*arguments)) is None:
                raise ValueError("it returns nothing")
            return result
    except coordinates.CoordinateError as error:
        raise InputError(f"in the model's {name}, {error}") from None
    except Exception as error:
        raise InputError(f"the model's {name} fails at the start: {error!r}; mend it") from error


def call_checked(name: str, function: Callable[..., Any], *arguments: Any) -> np.ndarray:
    """The same, for a result of numbers."""
    result = call_unchecked(name, function, *arguments)
    if call_unchecked(name, np.iscomplexobj, result):
        raise InputError(
            f"the model's {name} is complex; take its .real, or give the real and the imaginary "
            "part a component each"
        )
    return call_unchecked(name, np.array, result, float)


def require_finite(name: str, result: np.ndarray) -> np.ndarray:
    if not np.isfinite(result).all():
        raise InputError(f"the model's {name} returns NaN or infinity at the start; mend it")
    return result


def value_of(name: str, setting: Any, p: Any) -> np.ndarray:
    """A setting that may be a function of the parameters."""
    if not callable(setting):
        return require_finite(name, call_checked(name, lambda: setting))
    require_form(name, setting, "p")
    p = p if hasattr(p, "_coords") else coordinates.with_coordinates(p, {})
    conventions.require_p_last(name, setting, p)
    return require_finite(name, call_checked(name, setting, p))


def positive(name: str, setting: Any, p: Any) -> float:
    value = value_of(name, setting, p)
    if value.ndim or not 0 < value < math.inf:
        raise InputError(f"the model's {name} is {value}; it must be one positive number")
    return float(value)


def trace(
    function: Any, p: Any, coords: Coordinates, state: Callable[[], Any] | None = None
) -> np.ndarray:
    """What a function makes of stand-ins. The state is made anew for each of its branches."""

    def attempt(buffers: bool) -> np.ndarray:
        adapter = Adapter(buffers)
        adapted, given = adapter(function), coordinates.with_coordinates(adapter(p), coords)
        with np.errstate(all="ignore"):
            return tracing.along_every_branch(lambda: adapted(*[state()] if state else [], given))

    try:
        return attempt(buffers=False)
    except coordinates.CoordinateError:
        raise
    except (Untraceable, Exception) as error:
        with suppress(Untraceable, Exception):
            return attempt(buffers=True)
        # It works in plain Python, so any error comes from the stand-ins.
        raise _declined(error) from None


def _declined(error: BaseException) -> Untraceable:
    """With the last line of the user's that was reached."""
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [
        f for f in frames if not (is_installed(f.filename) or _OURS in Path(f.filename).parents)
    ]
    where = f", in line {theirs[-1].lineno} of {Path(theirs[-1].filename).name}" if theirs else ""
    cause = error if isinstance(error, Untraceable) else error.__cause__
    if isinstance(cause, Untraceable):
        return type(cause)(f"{cause}{where}")
    return Untraceable(f"it hands the state to code that needs plain numbers{where}")
