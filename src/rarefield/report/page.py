"""The self-contained `report.html` of a run, or of one of its named sweeps."""

import base64
import json
import math
from pathlib import Path
from typing import Any

import jinja2
import yaml

from rarefield.analysis.paths import examples
from rarefield.analysis.points import results_table
from rarefield.formatting import from_logarithm, with_error
from rarefield.planning.config import MAIN_SWEEP
from rarefield.planning.plan import Plan, SweepPlan
from rarefield.report import style
from rarefield.report.analyses import analysis_of
from rarefield.report.figures import draw_path_panels
from rarefield.storage import datasets, files

_PATHS_CAPTION = "Regenerated reactive paths of about the mean duration."


def _figure(folder: Path, name: str, caption: str, note: str = "") -> dict[str, str]:
    image = base64.b64encode((folder / "figures" / f"{name}.png").read_bytes()).decode()
    return {"name": name, "image": image, "caption": caption, "note": note}


def _row(row: dict[str, Any], sweep: SweepPlan) -> dict[str, str]:
    cells = {"β" if name == "beta" else name: f"{row[name]:.6g}" for name in sweep.axes}
    timed = sweep.points[0].sampling.quantity == "mfpt"
    if timed:
        cells["ln T"] = with_error(row["log_mfpt"], row["log_mfpt_error"])
        cells["rate 1/T"] = from_logarithm(-row["log_mfpt"])
    else:
        cells["ln α"] = with_error(row["log_alpha"], row["log_alpha_error"])
        cells["α"] = from_logarithm(row["log_alpha"])
    for law in (law for law in sweep.knowledge.laws if law.tabulated):
        value = "–" if math.isnan(row[law.column]) else f"{row[law.column]:.2f}"
        cells[f"{'ln T' if timed else 'ln α'}, {law.name}"] = value
    if "regime" in row:
        cells["regime"] = f"{row['regime']} ({row['confidence']:.0%})" if row["regime"] else "–"
    cells["duration τ"] = with_error(row["duration_mean"], row["duration_mean_error"])
    cells["runs × replicas"] = f"{row['realisations']} × {row['replicas']}"
    return cells | {"verdict": row["verdict"]}


def _section(plan: Plan, name: str, with_figures: bool) -> dict[str, Any]:
    sweep, folder, table = plan.sweeps[name], plan.folder_of(name), results_table(plan, name)
    knowledge, captions = sweep.knowledge, {}
    if with_figures:
        paths = examples(datasets.open_dataset(folder / "paths.zarr", plan), table)
        style.save(
            lambda data: draw_path_panels(data, knowledge), paths, folder / "figures" / "paths"
        )
        captions = {
            analysis: analysis_of(knowledge, analysis).caption for analysis in sweep.analyses
        }
        captions["paths"] = _PATHS_CAPTION
    figures = {key: _figure(folder, key, caption) for key, caption in captions.items()}
    return {
        "name": name,
        "phases": figures.pop("phases", None),
        "figures": list(figures.values()),
        "rows": [_row(row, sweep) for row in table.to_dict("records")],
        "doubtful": int((~table["reliable"]).sum()),
    }


def write_report(plan: Plan, sweep: str | None) -> Path:
    """With no sweep named: the main sweep, the studies, and the tables of the other sweeps."""
    whole, lead = sweep is None, sweep or MAIN_SWEEP
    studies = []
    for study in plan.config.studies if whole else ():
        attributes = datasets.open_dataset(plan.folder / "studies" / f"{study}.zarr", plan).attrs
        studies.append(_figure(plan.folder, study, attributes["caption"], attributes["note"]))
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("rarefield.report", ""), autoescape=True
    )
    settings = {
        key: v for key, v in json.loads(plan.resolved_config).items() if v not in (None, {})
    }
    page = environment.get_template("page.html").render(
        title=plan.config.name if whole else f"{plan.config.name} / {sweep}",
        description=plan.config.description,
        lead=_section(plan, lead, with_figures=True) if lead in plan.sweeps else None,
        studies=studies,
        others=[_section(plan, n, with_figures=False) for n in plan.sweeps if whole and n != lead],
        settings=yaml.safe_dump(settings, allow_unicode=True, default_flow_style=None),
        versions=json.loads(datasets.provenance(plan)["versions"]),
    )
    path = plan.folder_of(lead) / "report.html"
    files.write_text(path, page)
    return path
