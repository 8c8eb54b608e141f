"""Functions written to other conventions, which would run here and mean another thing."""

import inspect
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from rarefield.equations.functions import coordinates
from rarefield.equations.functions.forms import OF_MEANS
from rarefield.errors import InputError

_TIMES = {"t", "time"}
_STATES = {"x", "y", "z", "u", "v", "s", "r", "X", "U", "xy", "state", "pos", "position"}
_PARAMETERS = re.compile(r"p|P|_.*|par.*|prm.*|args")
_MEANS = re.compile(r"ms?|.*(mean|avg|average).*")
_OVER_SITES = """all amax amin any argmax argmin average convolve cumsum diff fft flip gradient max
mean median min pad ptp rfft roll std sum trapezoid var""".split()  # noqa: SIM905


class _MisusedError(BaseException):
    """Not an Exception, which user code might swallow."""


def _misused(*_: Any, **__: Any) -> Any:
    raise _MisusedError


def argument_names(function: Any) -> list[str]:
    try:
        return list(inspect.signature(getattr(function, "py_func", function)).parameters)
    except (TypeError, ValueError):
        return []


def _error_of(call: Callable[[], Any]) -> BaseException | None:
    try:
        with np.errstate(all="ignore"):
            call()
    except (_MisusedError, Exception) as error:
        return error
    return None


class _ByNameAlone:
    """A p that objects to being taken for a number, or if `strict` for a row of them."""

    def __init__(self, p: Any, strict: bool) -> None:
        self.__p, self.__strict = p, strict

    def __getattr__(self, name: str) -> Any:
        return getattr(self.__p, name)

    def __getitem__(self, key: Any) -> Any:
        return _misused() if self.__strict and not isinstance(key, str) else self.__p[key]

    def __iter__(self) -> Any:
        return _misused() if self.__strict else iter(self.__p)

    def __len__(self) -> int:
        return len(self.__p)

    __array_ufunc__ = __float__ = __neg__ = __abs__ = __lt__ = __gt__ = __le__ = __ge__ = _misused
    __index__ = __int__ = _misused
    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = _misused
    __truediv__ = __rtruediv__ = __pow__ = __rpow__ = _misused


def require_p_last(name: str, function: Any, p: Any, *state: Any) -> None:
    """Its last argument is handed the parameters, whatever that is called."""
    names = argument_names(function)
    if len(names) <= len(state) or _PARAMETERS.fullmatch(last := names[len(state)]):
        return
    is_swapped = bool(state) and names[0] in _TIMES and last in _STATES
    spy = _ByNameAlone(p, strict=is_swapped or (not state and last in _STATES))
    error = _error_of(lambda: function(*state, spy))
    if not (isinstance(error, _MisusedError) or (is_swapped and error)):
        return
    wanted = f"{name}(x, p)" if state else f"{name}(p)"
    if name == "noise" and not state and last not in _TIMES:
        wanted = f"noise({last}, p) if it depends on the state"
    timing = "; the time is p.t, given a horizon or a period" * bool(_TIMES & set(names))
    timing += "; the position is p.x" * (name == "diffusion")
    raise InputError(
        f"the model's {name} takes ({', '.join(names)}), but its {last} is handed the parameters; "
        f"write it as {wanted}, where p holds them, as in p.beta{timing}"
    )


class _OneNumber(np.ndarray):
    """It has no axis, and objects to what only a whole field could mean. So do its results."""

    is_given = False

    def object_to(self, name: str) -> None:
        if not self.ndim and not (self.is_given and name in ("mean", "average")):
            raise _MisusedError(name)

    def __array_function__(self, function: Any, kinds: Any, arguments: Any, options: Any) -> Any:
        if arguments and isinstance(arguments[0], _OneNumber) and function.__name__ in _OVER_SITES:
            arguments[0].object_to(function.__name__)
        return super().__array_function__(function, kinds, arguments, options)


def _objecting(name: str) -> Callable[..., Any]:
    def method(self: _OneNumber, *arguments: Any, **options: Any) -> Any:
        self.object_to(name)
        return getattr(np.asarray(self), name)(*arguments, **options)

    return method


for _name in {*_OVER_SITES} & {*vars(np.ndarray)}:
    setattr(_OneNumber, _name, _objecting(_name))


def advice_on_fields(name: str) -> str:
    if name in OF_MEANS:
        return (
            f"{name} is handed the spatial mean of observable(u, p), not the field: write what you "
            "need as such a mean, as with observable=lambda u, p: u > 0 for a share of the length"
        )
    return (
        f"{name} is handed u at one site, not the field: leave the spatial derivative to "
        "`diffusion`, and write any other coupling of sites as an SDE with a component a site"
    )


def require_local(name: str, function: Any, p: Any, state: np.ndarray, coords: Any) -> None:
    """For a field's functions. In a set, the mean of the mean does no harm."""
    is_of_means = name in OF_MEANS
    if is_of_means and _MEANS.fullmatch("".join(argument_names(function)[:1])):
        return
    numbers = [np.array(one).view(_OneNumber) for one in state.flat]
    for one in numbers:
        one.is_given = is_of_means
    given = tuple(numbers) if state.ndim else numbers[0]
    error = _error_of(lambda: function(given, coordinates.with_coordinates(p, coords)))
    if isinstance(error, _MisusedError):
        raise InputError(
            f"the model's {name} applies {error} to one number; {advice_on_fields(name)}"
        )
