"""The points that refinement has added to a plan, for the steps and jobs that come after."""

import json
from collections.abc import Mapping
from pathlib import Path

from rarefield.planning.plan import Plan
from rarefield.storage import files


def _file(plan: Plan) -> Path:
    return plan.work_folder / "refined.json"


def write(plan: Plan, added: Mapping[str, list[dict[str, float]]]) -> None:
    files.write_text(_file(plan), json.dumps(added))


def with_added_points(plan: Plan, directory: Path = Path()) -> Plan:
    if plan.refines and (file := directory / _file(plan)).exists():
        return plan.with_points(json.loads(file.read_bytes()))
    return plan
