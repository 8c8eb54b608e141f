"""What the report's script shows of each point, as compact plain data."""

import base64
import io
from collections.abc import Iterable
from typing import Any

import matplotlib as mpl
import numpy as np
from PIL import Image

from rarefield.analysis.durations import NORMALISED
from rarefield.analysis.paths import View, views_of
from rarefield.analysis.points import sampled_points
from rarefield.planning.plan import Plan
from rarefield.report import style
from rarefield.statistics import duration_laws
from rarefield.statistics.duration_laws import DIFFUSIVE_SPREAD_RATIO
from rarefield.storage import datasets

# A path is shown by this many frames and sites in all, at most, and in this many shades.
_FRAMES, _SITES, _SHADES = 80, 72, 32
_MOST_LINES, _MOST_REALISATIONS = 6, 200
_PALETTES = {
    name: mpl.colormaps[name](np.linspace(0, 1, _SHADES), bytes=True)[:, :3]
    for name in (style.SIGNED, style.UNSIGNED)
}


def rounded(values: Any, digits: int = 3) -> list[float | None]:
    """To some digits of their range. JSON has null for what is not finite."""
    values = np.asarray(values, float)
    finite = values[np.isfinite(values)]
    span = (np.ptp(finite) or np.abs(finite).max() or 1) if len(finite) else 1
    places = digits - int(np.ceil(np.log10(span)))
    return [round(value, places) if np.isfinite(value) else None for value in values.tolist()]


def _thinned(count: int, most: int) -> np.ndarray:
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def _picture(view: View, shading: tuple[str, float, float], sites: int) -> str:
    (palette, low, high), values, rows = shading, view.values[::-1], _FRAMES
    if view.kind == "snapshots":
        values, sites = view.mosaic, 3 * sites // 2
        rows = max(2, len(values) * sites // max(values.shape[1], sites))
    values = values[_thinned(len(values), min(rows, _FRAMES))][:, _thinned(values.shape[1], sites)]
    shades = ((values - low) / (high - low or 1) * _SHADES).clip(0, _SHADES - 1).astype(np.uint8)
    image, file = Image.fromarray(shades), io.BytesIO()
    image.putpalette(_PALETTES[palette].tobytes())
    image.save(file, "png")
    return base64.b64encode(file.getvalue()).decode()


def _shown(view: View, limit: float | None, sites: int) -> dict[str, Any]:
    shown: dict[str, Any] = {"kind": view.kind, "title": view.title, "end": float(view.time[-1])}
    if view.kind == "lines":
        frames = _thinned(len(view.time), _FRAMES + 20)
        return shown | {"lines": [rounded(line) for line in view.values[frames].T[:_MOST_LINES]]}
    shading = style.shading_of(view.values, limit)
    shown["x"] = rounded(view.x[[0, -1]], 4)
    shown |= {"palette": shading[0], "range": rounded(shading[1:])}
    return shown | {"image": _picture(view, shading, sites)}


def laws() -> dict[str, Any]:
    """What is the same for every point."""
    z, ratio = np.linspace(-3, 6, 121), DIFFUSIVE_SPREAD_RATIO
    return {
        "bins": rounded(NORMALISED),
        "z": rounded(z, 4),
        "gumbel": rounded(duration_laws.standard_gumbel_density(z), 6),
        "diffusion": rounded(ratio * duration_laws.diffusive_duration_density(1 + ratio * z), 6),
        "palettes": {n: [f"#{bytes(rgb).hex()}" for rgb in its] for n, its in _PALETTES.items()},
    }


def details_of(plan: Plan, name: str, rows: Iterable[int]) -> dict[int, dict[str, Any]]:
    """Of some rows of a sweep's table."""
    folder, knowledge, wanted = plan.folder_of(name), plan.sweeps[name].knowledge, set(rows)
    ams, paths, durations = (
        datasets.open_dataset(folder / f"{kind}.zarr", plan)
        for kind in ("ams", "paths", "durations")
    )
    times, xs, densities = paths["time"].values, paths["x"].values, durations["density"].values
    limit, found = knowledge.field_scale and knowledge.field_scale[1], {}
    for row, point in enumerate(sampled_points(ams, knowledge)):
        if row not in wanted:
            continue
        at, rate = point.index, point.rate
        views = views_of(times[at], xs[at], paths["field"].variable[at].values)
        found[row] = {
            "paths": [_shown(view, limit, _SITES // len(views)) for view in views],
            "density": rounded(densities[at], 5),
            "curve": rounded(rate.log_alpha_by_time),
            "curveError": rounded(rate.log_alpha_by_time_error, 2),
            "horizon": rate.times[-1] if rate.times else None,
            "runs": rounded(point.sample.log_alpha[:_MOST_REALISATIONS]),
            "runCount": rate.realisations,
            "mean": rounded([point.sample.mean_log_alpha], 7)[0],
        }
    return found
