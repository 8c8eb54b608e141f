"""`rarefield rate` and `rarefield theory`: one point."""

import json
import math
import os
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rarefield.cli import output
from rarefield.errors import InputError
from rarefield.formatting import as_time

if TYPE_CHECKING:
    import xarray as xr


def _option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, show_default=False)


# Numbers come in as text, so that the config's reader takes 1/6 and 2pi, and words the errors.
_SCORES = "instanton, domains, norm or linear; for a model of your own, own or learnt."
_METHODS = "ams, direct, importance, or fastest for the quickest; ams or direct by default."
Beta = Annotated[str | None, _option("B", "Inverse temperature.")]
Length = Annotated[str | None, _option("L", "Length of the domain, above π.", "--length", "-L")]
OwnModel = Annotated[str | None, _option("FILE.py:NAME", "A model of your own.")]
Parameter = Annotated[list[str] | None, _option("NAME=VALUE", "One of its parameters.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def _as_list(text: str) -> Any:
    """An array is written in brackets."""
    with suppress(ValueError):
        return json.loads(text) if text.startswith("[") else text
    return text


def _named(parameters: list[str] | None) -> dict[str, Any]:
    pairs = (text.partition("=") for text in parameters or [])
    return {name: _as_list(value) for name, _, value in pairs}


def rate(
    beta: Beta = None,
    length: Length = None,
    replicas: Annotated[str | None, _option("N", "Replicas a realisation.")] = None,
    realisations: Annotated[str | None, _option("R", "Independent runs; 20 by default.")] = None,
    target_error: Annotated[str | None, _option("E", "Add runs to reach this error on T.")] = None,
    target_duration_error: Annotated[str | None, _option("E", "The same, on the duration.")] = None,
    time_budget: Annotated[str | None, _option("SECONDS", "CPU time to stop at.")] = None,
    seed: Annotated[str | None, _option("S", "0 by default.")] = None,
    killed: Annotated[str | None, _option("K", "Replicas killed a step; N/4 by default.")] = None,
    cores: Annotated[int | None, _option("C", "All of them by default.")] = None,
    method: Annotated[str | None, _option("NAME", _METHODS)] = None,
    score: Annotated[str | None, _option("NAME", _SCORES)] = None,
    scheme: Annotated[str | None, _option("lm|euler|rk4", "The model's own by default.")] = None,
    dx: Annotated[str | None, _option("DX", "Grid spacing, used uncorrected.", "--dx")] = None,
    dt: Annotated[str | None, _option("DT", "Time step.", "--dt")] = None,
    window: Annotated[bool, typer.Option(help="Step only the window of a lone front.")] = True,
    model: OwnModel = None,
    parameter: Parameter = None,
    json: Json = False,
    plot: Annotated[Path | None, _option("FILE", "Draw the point: .png, .pdf or .svg.")] = None,
) -> None:
    """Compute the mean first-passage time at one point. Settings left out are chosen for you."""
    from rarefield import api
    from rarefield.planning.forecasts import advice_on_method
    from rarefield.statistics.words import in_words

    settings = {
        "beta": beta, "L": length, "parameters": _named(parameter),
        "replicas": replicas, "realisations": realisations, "target_error": target_error,
        "time_budget": time_budget, "seed": seed, "killed": killed, "method": method,
        "score": score, "scheme": scheme, "dx": dx, "dt": dt, "window": window,
        "target_duration_error": target_duration_error,
    }  # fmt: skip
    chosen, point = api.single_point(model, settings)
    if point.cpu_seconds > 600:
        typer.echo(f"this will take about {as_time(point.cpu_seconds)} of CPU time", err=True)
    if point.forecast.informed and (advice := advice_on_method([point])):
        typer.echo(advice, err=True)
    if plot is not None:
        _require_drawable(plot)
    result = api.sample_point(chosen, point, cores)
    if not point.forecast.informed and (advice := advice_on_method([result._sampled.point])):
        typer.echo(advice, err=True)
    if json:
        output.print_json(point.parameters | vars(result))
        if not result.reliable:
            typer.echo(f"NOT RELIABLE: {result.verdict}", err=True)
    else:
        lines = (f"  {name:<11} {text}" for name, text in in_words(result).items())
        print(point.label, *lines, sep="\n")
    if plot is not None:
        from rarefield.storage import files

        with files.replacing(plot) as temporary:
            result.plot().savefig(temporary, format=plot.suffix[1:].lower())


def _require_drawable(file: Path) -> None:
    if file.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"--plot {file}: name a file that ends in .png, .pdf or .svg")
    if file.is_dir() or not os.access(file.parent, os.W_OK):
        raise InputError(
            f"--plot {file}: that file cannot be written; name one in a folder of yours"
        )


def _print_instanton(found: "xr.Dataset", as_json: bool) -> None:
    channels = [found.isel(channel=number) for number in range(found.sizes["channel"])]
    paths = [channel["path"].dropna("node", how="all").values for channel in channels]
    saddles = [channel["saddle"].dropna("passed", how="all").values for channel in channels]
    formula = found["log_mfpt_eyring_kramers"].item()
    if as_json:
        lists = {f"{name}s": found[name].values.tolist() for name in ("action", "share")}
        lists |= {"saddles": [s.tolist() for s in saddles], "paths": [p.tolist() for p in paths]}
        output.print_json(found.attrs | {"log_mfpt_eyring_kramers": formula} | lists)
        return
    print(
        "ln T by Eyring–Kramers:", "does not hold here" if math.isnan(formula) else f"{formula:.6g}"
    )
    for number, (channel, passed) in enumerate(zip(channels, saddles, strict=True)):
        print(f"channel {number}: action {channel['action']:.4g}, share {channel['share']:.0%}")
        for saddle in passed:
            if "x" in found.dims:
                print(f"  saddle with u from {saddle.min():.6g} to {saddle.max():.6g}")
            else:
                print("  saddle at", ", ".join(f"{value:.6g}" for value in saddle))
    if found.attrs["doubt"]:
        print("NOT RELIABLE:", found.attrs["doubt"])


def theory(
    beta: Beta = None,
    length: Length = None,
    dx: Annotated[str | None, _option("DX", "A grid in place of the continuum.", "--dx")] = None,
    model: OwnModel = None,
    parameter: Parameter = None,
    json: Json = False,
) -> None:
    """Print what small-noise theory says at one point."""
    if model is not None or parameter:
        from rarefield.api import instanton
        from rarefield.models.built_in import DEFAULT

        settings: dict[str, Any] = {"beta": beta, "length": length, "dx": dx}
        _print_instanton(instanton(model or DEFAULT, _named(parameter), **settings), json)
        return
    from rarefield.models.contract import MAX_SITES
    from rarefield.planning.values import read_number
    from rarefield.theory import summary

    def number(name: str, text: str | None) -> float:
        try:
            return read_number(text)
        except ValueError as error:
            raise InputError(
                f"--{name}: {error}" if text else f"--{name} is missing; give it"
            ) from None

    spacing = None if dx is None else number("dx", dx)
    if spacing is not None and 0 < spacing < 16 / MAX_SITES:
        raise InputError(
            f"dx = {spacing:g} is finer than the limit; leave it out for the continuum"
        )
    values = summary(number("beta", beta), number("length", length), spacing)
    if json:
        output.print_json(values)
        return
    for name, value in values.items():
        if value not in (None, []):
            items = value if isinstance(value, list) else [value]
            print(f"{name:<26}", *(v if isinstance(v, str) else f"{v:.6g}" for v in items))
