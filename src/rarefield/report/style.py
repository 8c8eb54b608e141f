"""The look shared by all figures, and their files."""

import io
import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import matplotlib.style
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from rarefield.storage import files

_STYLE: Any = {
    "font.size": 9,
    "font.family": "STIXGeneral",
    "mathtext.fontset": "stix",
    "axes.labelsize": 11,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "legend.fontsize": 8.5,
    "legend.frameon": False,
    "lines.linewidth": 1.1,
    "lines.markersize": 4,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "pdf.fonttype": 42,
    "savefig.dpi": 170,
}
_SYMBOLS = {"beta": r"$\beta$", "L": "$L$"}
_MOST_LEGEND_ENTRIES = 12
SIGNED, UNSIGNED = "RdBu_r", "viridis"
THEORY: dict[str, Any] = {"color": "black", "zorder": 1}
# Colours that stay apart for colour-blind readers.
OKABE_ITO = "#0072B2", "#009E73", "#56B4E9", "#E69F00", "#D55E00", "#CC79A7", "#F0E442"
# A PNG's text under this key has, for each point of the sweep's table that it shows, the row and
# its place in per cent from the top left.
POINTS = "Points"


class Picture(Figure):
    """A notebook shows it, whether or not pyplot has been imported."""

    def draw(self, renderer: Any) -> None:
        with applied():  # ticks are made as it is drawn, which may be long after it was built
            super().draw(renderer)

    def _repr_png_(self) -> bytes:
        with applied():
            self.savefig(file := io.BytesIO(), format="png", dpi=100)
        return file.getvalue()


def symbol(name: str) -> str:
    return _SYMBOLS.get(name, name)


def panels(rows: int, columns: int, width: float = 3.7, height: float = 3.1) -> tuple[Figure, Any]:
    """A figure and a flat list of its lettered axes."""
    figure = Picture(figsize=(width * columns, height * rows), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False).ravel()
    for letter, ax in zip("abcdefghijklmnop", axes, strict=False):
        ax.set_title(f"({letter})" if len(axes) > 1 else "")
    return figure, axes


def add_title(ax: Axes, text: str) -> None:
    ax.set_title(f"{ax.get_title('left')} {text}".strip())


def say(ax: Axes, text: str) -> None:
    """Explain an empty panel."""
    ax.text(0.5, 0.5, text, ha="center", va="center", transform=ax.transAxes, color="0.35")


def draw_note(dataset: xr.Dataset) -> Figure:
    figure, (ax,) = panels(1, 1, 6, 0.8)
    ax.set_axis_off()
    say(ax, dataset.attrs["note"])
    return figure


def plain(text: str) -> str:
    """A user's text, kept from being read as mathematics."""
    return text.replace("$", r"\$")


def log_axis(ax: Axes, which: str) -> None:
    """A logarithmic axis labelled with plain numbers."""
    ax.set(**{f"{which}scale": "log"})
    axis = getattr(ax, f"{which}axis")
    low, high = axis.get_view_interval()
    steps = (1, 2, 3, 5) if high < 40 * low else (1, 2, 5) if high < 1000 * low else (1,)
    logarithmic = ticker.LogLocator(subs=(1, 1.5, *range(2, 9)) if high < 6 * low else steps)
    axis.set_major_locator(ticker.AutoLocator() if high < 2.5 * low else logarithmic)
    axis.set_major_formatter(ticker.FormatStrFormatter("%g"))
    axis.set_minor_formatter(ticker.NullFormatter())


def palette(count: int) -> Any:
    return mpl.colormaps["viridis"](np.linspace(0, 0.88, count))


def series(table: pd.DataFrame, keys: Sequence[str]) -> Iterator[tuple[str, Any, pd.DataFrame]]:
    """The rows for each value of some columns, with a label and a colour."""
    groups: list[Any] = list(table.groupby(list(keys))) if keys else [((), table)]
    for (values, rows), colour in zip(groups, palette(len(groups)), strict=True):
        parts = (
            value if isinstance(value, str) else f"{symbol(key)} = {value:.4g}"
            for key, value in zip(keys, values, strict=True)
        )
        yield ", ".join(parts), colour, rows


def measured(ax: Axes, x: Any, y: Any, error: Any, reliable: Any = True, **style: Any) -> None:
    """Estimates with error bars. Those in doubt are crossed out in red."""
    x, y = np.asarray(x, float), np.asarray(y, float)
    style.setdefault("fmt", "o")
    ax.errorbar(x, y, np.nan_to_num(np.asarray(error, float)), lw=0.9, **style)
    doubtful = ~np.broadcast_to(np.asarray(reliable, bool), x.shape) & np.isfinite(y)
    if doubtful.any():
        ax.plot(x[doubtful], y[doubtful], "x", color="red", ms=8, zorder=5, label="not reliable")


def mark_points(ax: Axes, x: pd.Series, y: pd.Series) -> None:
    """Note where some rows of the sweep's table are drawn, so that the report can link them."""
    shown = np.isfinite(x) & np.isfinite(y)
    vars(ax).setdefault(POINTS, []).extend(
        zip(x.index[shown].tolist(), x[shown], y[shown], strict=True)
    )


def line_key(label: str, linestyle: Any = "-") -> Line2D:
    return Line2D([], [], color="black", linestyle=linestyle, label=label)


def legend(ax: Axes, extra: Iterable[Any] = (), outside: bool = False, **options: Any) -> None:
    """A legend without repeats. Of a long run of series it lists an even selection."""
    handles, labels = ax.get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))
    flag = {label: entries.pop(label) for label in ["not reliable"] if label in entries}
    listed = np.linspace(0, len(entries) - 1, min(len(entries), _MOST_LEGEND_ENTRIES)).round()
    kept = dict(list(entries.items())[int(n)] for n in listed)
    entries = kept | {handle.get_label(): handle for handle in extra} | flag
    if entries and outside:
        ax.figure.legend(entries.values(), entries.keys(), loc="outside right upper", **options)
    elif entries:
        ax.legend(entries.values(), entries.keys(), **options)


def shading_of(values: np.ndarray, limit: float | None) -> tuple[str, float, float]:
    """A colour map and its two ends. One with a white middle has 0 there."""
    low, high = float(values.min()), float(values.max())
    if limit or min(-low, high) > 0.2 * max(-low, high):
        reach = limit or max(-low, high)
        return SIGNED, -reach, reach
    return UNSIGNED, low, high


def applied() -> AbstractContextManager[None]:
    """A user's matplotlibrc has no say: it may call for LaTeX, or crop the figure."""
    return mpl.style.context(["default", _STYLE])


def lay_out(figure: Figure) -> None:
    """Once for all files, as it is half the work."""
    if engine := figure.get_layout_engine():
        figure.set_dpi(_STYLE["savefig.dpi"])
        engine.execute(figure)
        figure.set_layout_engine(None)


def _marked_points(figure: Figure) -> Iterator[tuple[int, float, float]]:
    for ax in figure.axes:
        to_shares = ax.transData + figure.transFigure.inverted()
        for row, x, y in vars(ax).get(POINTS, ()):
            left, bottom = to_shares.transform((x, y)).tolist()
            yield row, round(100 * left, 2), round(100 - 100 * bottom, 2)


def save(draw: Callable[[], Figure], stem: Path, caption: str) -> None:
    """Write a figure as PNG, for the report, and as PDF, for a paper."""
    with applied():
        lay_out(figure := draw())
        notes = {"Description": caption, POINTS: json.dumps([*_marked_points(figure)])}
        for suffix, metadata in (".png", notes), (".pdf", {"Subject": caption}):
            with files.replacing(stem.with_suffix(suffix)) as temporary:
                figure.savefig(temporary, metadata=metadata)


def load_fonts() -> None:
    """Pay what the first figure of a process costs."""
    with applied():
        figure = Figure(figsize=(1, 1))
        figure.text(0, 0, r"a $\ln \beta$")
        for kind in "png", "pdf":
            figure.savefig(io.BytesIO(), format=kind)
