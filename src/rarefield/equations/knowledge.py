"""What users tell of their own equation: a reference value, and a label for each path."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from rarefield.errors import InputError
from rarefield.models.contract import Parameters, Quantity
from rarefield.models.knowledge import Analysis, Conditions, Knowledge, Law, Measure, Reference
from rarefield.models.reactive_path import ReactivePath

_LONGEST_LABEL = 60


class OwnKnowledge(Knowledge):
    """`named` turns the parameters of a point into the `p` of users' functions."""

    path_precision = "f8"
    long_names: Mapping[str, str] = {
        "log_reference": "the model's own reference for ln T, or for ln α",
        "path_label": "the model's label of a surveyed path; empty where there is none",
        "regime_name": "a label that the model gave to some path",
        "regime_share": "share of the paths with a given label",
    }

    def __init__(
        self,
        named: Callable[[Parameters], Any],
        quantity: Quantity,
        reference: Any,
        tolerance: float,
        label: Callable[[Any, Any], Any] | None,
    ) -> None:
        self._named, self._quantity = named, quantity
        self._reference, self._tolerance, self._label = reference, tolerance, label
        if reference is not None:
            self.laws = (Law("log_reference", "reference", "ref", tabulated=True),)
        if label is not None:
            self.measure, self.analyses = Measure("path_label", "", self._labels), ("phases",)

    def reference_at(self, parameters: Parameters) -> float:
        """NaN where there is none."""
        p = self._named(parameters)
        try:
            value = self._reference(p) if callable(self._reference) else self._reference
            return math.nan if value is None else float(value)
        except Exception as error:
            answer = "ln T" if self._quantity == "mfpt" else "ln α"
            raise InputError(
                f"the model's reference fails: {error!r}; write it as a function of p that "
                f"returns {answer}, or None where it does not hold"
            ) from error

    def reference(self, point: Conditions) -> Reference | None:
        value = self.reference_at(point.parameters)
        if not math.isfinite(value):
            return None
        remedy = "check the score and the reference, or raise reference_tolerance"
        return Reference(value, self._tolerance, "the model's reference", remedy)

    def rate_columns(self, point: Conditions) -> dict[str, float]:
        return {law.column: self.reference_at(point.parameters) for law in self.laws}

    def _labels(self, parameters: Parameters, paths: list[ReactivePath]) -> list[str]:
        assert self._label is not None
        p = self._named(parameters)
        try:
            return [_as_text(self._label(path.as_array(), p)) for path in paths]
        except Exception as error:
            raise InputError(
                f"the model's label fails: {error!r}; write it as label(path, p), which is handed "
                "an xarray.DataArray over time, and returns a short text"
            ) from error

    def analysis(self, name: str) -> Analysis:
        from rarefield.analysis.labels import analyse
        from rarefield.report.labels import CAPTION, draw_labels

        return Analysis(analyse, draw_labels, CAPTION)


def _as_text(label: Any) -> str:
    text = str(label.item() if hasattr(label, "item") else label)
    if label is None or not 0 < len(text) <= _LONGEST_LABEL:
        raise ValueError(f"it returned {text[:_LONGEST_LABEL]!r}")
    return text
