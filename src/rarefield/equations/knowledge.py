"""What is known of a user's equation: their reference and labels, and what set-up found."""

import logging
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from rarefield.equations.calibration import audit
from rarefield.equations.functions.notices import notice_of
from rarefield.equations.pilots.runs import reproducible
from rarefield.equations.processes.process import Process
from rarefield.errors import InputError
from rarefield.models.contract import Method, Numerics, Parameters
from rarefield.models.knowledge import Analysis, Conditions, Knowledge, Law, Measure, Reference
from rarefield.models.reactive_path import ReactivePath
from rarefield.models.setup import Setup

if TYPE_CHECKING:
    import xarray as xr

    from rarefield.equations.base import OwnModel

log = logging.getLogger(__name__)

_LONGEST_LABEL = 60
# A channel that theory expects counts as missed below this share of the paths.
_LEAST_SHARE = 0.02


class OwnKnowledge(Knowledge):
    path_precision = "f8"
    long_names: Mapping[str, str] = {
        "log_reference": "the model's own reference for ln T, or for ln α",
        "path_label": "the model's label of a surveyed path; empty where there is none",
        "regime_name": "a label that the model gave to some path",
        "regime_share": "share of the paths with a given label",
    }

    def __init__(self, model: "OwnModel") -> None:
        self._model = model
        self._untraced: set[str] | None = None
        self._told: set[str] = set()
        self._is_auditing = False
        if model.target is not None:  # any other model may have a parameter of this name
            self.long_names = {**self.long_names, "channel": "a way to B, from the likeliest on"}
        if model.reference is not None:
            self.laws += (Law("log_reference", "reference", "ref", tabulated=True),)
        self._gives_mfpt = model.quantity == "mfpt" and model.horizon is None
        has_paths = model.target is not None and hasattr(model, "noise")
        self._has_theory = has_paths and not (model.horizon or model.period)
        if self._has_theory and self._gives_mfpt:
            self.laws += (Law("log_mfpt_eyring_kramers", "Eyring–Kramers", "EK", "--", True),)
        if model.label is not None:
            self.measure, self.analyses = Measure("path_label", "", self._labels), ("phases",)

    def untraced(self, process: Process) -> set[str]:
        """The functions that have no formula. Tracing is slow, so one point speaks for all."""
        if self._untraced is None:
            self._untraced = {one.name for one in process.functions if not one.is_traceable}
        return self._untraced

    def tell_of_python(self, process: Process, foreseen: bool) -> None:
        """A plan foresees most such functions. Only set-up can tell of the rest."""
        for function in process.functions:
            is_news = foreseen or function.name not in self._told
            is_due = is_news and (function.name in self.untraced(process)) == foreseen
            if is_due and function.compiled.form.way.is_python:
                self._told.add(function.name)
                log.warning(notice_of(function))

    def give_notice(self, parameters: Parameters, numerics: Numerics) -> None:
        if self._untraced:
            self.tell_of_python(self._model.process_at(parameters, numerics), foreseen=True)

    def flaw_of(
        self,
        setup: Setup,
        parameters: Parameters,
        numerics: Numerics,
        method: Method,
        paths: list[ReactivePath],
    ) -> str:
        process = self._model.process_at(parameters, numerics)
        if not self._is_auditing:
            self._is_auditing = True
            log.warning("comparing results of release 0.2 with the model: a few seconds a point")
        with reproducible():
            if audit.was_misread(process, numerics, setup, paths):
                return "rest on a compiled function that cannot be shown to be the model's"
            requested = self._model.requested(process, numerics, method)
            return audit.what_was_missed(process, requested)

    def reference_at(self, parameters: Parameters) -> float:
        """NaN where there is none."""
        p = self._model.named(parameters)
        try:
            value = given(p) if callable(given := self._model.reference) else given
            return math.nan if value is None else float(value)
        except Exception as error:
            answer = "ln T" if self._gives_mfpt else "ln α"
            raise InputError(
                f"the model's reference fails: {error!r}; write it as a function of p that "
                f"returns {answer}, or None where it does not hold"
            ) from error

    def reference(self, point: Conditions) -> Reference | None:
        value = self.reference_at(point.parameters)
        if math.isfinite(value):
            remedy = "check the score and the reference, or raise reference_tolerance"
            tolerance = self._model.reference_tolerance
            return Reference(value, tolerance, "the model's reference", remedy)
        choices = point.choices
        if not math.isfinite(choices.log_mfpt_eyring_kramers) or self._model.discrete:
            return None
        # Its next order is a few times 1/action, and a given step adds an error of its own.
        tolerance = 0.25 + 3 / choices.least_action
        remedy = "use more replicas, and check any dt or score that you gave"
        return Reference(choices.log_mfpt_eyring_kramers, tolerance, "Eyring–Kramers", remedy)

    def score_advice(self, point: Conditions) -> str:
        if point.choices.score == "learnt":
            return "the score was learnt; a rough score of your own, as its start, may better it"
        if self._model.score is None:
            return (
                "the automatic score follows the most probable paths, which say little where the "
                "well is a cycle or chaotic, or the friction is very weak: try score: learnt"
            )
        learnt = "score: learnt takes yours as the start of a better one"
        if self._model.horizon is not None or not hasattr(self._model, "noise"):
            return learnt
        target = " and give a target" if self._model.target is None else ""
        return f"leave score out{target}, to have one built; or {learnt}"

    def channel_doubts(self, point: Conditions, shares: Sequence[float]) -> list[str]:
        expected = shares[: point.choices.main_channels]
        if not (unused := [n for n, share in enumerate(expected) if share < _LEAST_SHARE]):
            return []
        return [
            f"next to no path took channel {unused[0]}, which theory finds as likely as any; "
            + self.score_advice(point)
        ]

    def rate_columns(self, point: Conditions) -> dict[str, float]:
        columns = {}
        if self._model.reference is not None:
            columns["log_reference"] = self.reference_at(point.parameters)
        if self._has_theory:
            columns["least_action"] = point.choices.least_action
            columns["log_mfpt_eyring_kramers"] = point.choices.log_mfpt_eyring_kramers
        return columns

    def _labels(self, parameters: Parameters, paths: list[ReactivePath]) -> list[str]:
        assert self._model.label is not None
        p = self._model.named(parameters)
        try:
            return [_as_text(self._model.label(path.as_array(), p)) for path in paths]
        except Exception as error:
            raise InputError(
                f"the model's label fails: {error!r}; write it as label(path, p), which is handed "
                "an xarray.DataArray over time, and returns a short text"
            ) from error

    def instanton(self, parameters: Parameters, dx: float | None) -> "xr.Dataset":
        from rarefield.equations.instanton import instanton_of

        with reproducible():
            return instanton_of(self._model.process_for_theory(parameters, dx))

    def analysis(self, name: str) -> Analysis:
        from rarefield.analysis.labels import analyse
        from rarefield.report.labels import CAPTION, draw_labels

        return Analysis(analyse, draw_labels, CAPTION)


def _as_text(label: Any) -> str:
    text = str(label.item() if hasattr(label, "item") else label)
    if label is None or not 0 < len(text) <= _LONGEST_LABEL:
        raise ValueError(f"it returned {text[:_LONGEST_LABEL]!r}")
    return text
