"""The few lines with which a run ends."""

from rarefield.analysis.points import results_table
from rarefield.planning.config import MAIN_SWEEP
from rarefield.planning.plan import Plan
from rarefield.report.findings import findings_of

_LISTED_DOUBTS = 20


def summary_of(plan: Plan) -> str:
    lines = []
    for name, sweep in plan.sweeps.items():
        table = results_table(plan, name)
        doubtful = table[~table["reliable"]].to_dict("records")
        tally = f"{len(table) - len(doubtful)} of {len(table)} points reliable"
        lines.append(f"{plan.folder_of(name)}: {tally}")
        if name == MAIN_SWEEP:
            lines += [f"  {finding}" for finding in findings_of(sweep, table)]
        for row in doubtful[:_LISTED_DOUBTS]:
            label = ", ".join(f"{key}={row[key]:g}" for key in sweep.axes) or "the defaults"
            lines.append(f"  NOT RELIABLE ({row['status']}) {label}: {row['verdict']}")
        if len(doubtful) > _LISTED_DOUBTS:
            lines.append(f"  and {len(doubtful) - _LISTED_DOUBTS} more, which the report lists")
    return "\n".join(lines)
