"""What a model knows of its own results: doubts, theory, what to measure on a path, analyses."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from typing import TYPE_CHECKING, Any, Self

from rarefield.errors import InputError
from rarefield.models.reactive_path import ReactivePath
from rarefield.models.setup import Choices, Setup

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.figure import Figure

    from rarefield.models.contract import Method, Numerics


@dataclass(frozen=True, kw_only=True)
class Conditions:
    """How a point was sampled, and how that ended."""

    parameters: Mapping[str, float]
    choices: Choices
    status: str
    status_message: str
    method: str
    replicas: int
    killed: int
    scheme: str
    site_updates: int

    def as_columns(self) -> dict[str, Any]:
        """The point's variables in `ams.zarr`, whose coordinates are its parameters."""
        columns = asdict(self)
        del columns["parameters"]
        return columns.pop("choices") | columns

    @classmethod
    def of_columns(cls, parameters: Mapping[str, float], row: Mapping[str, Any]) -> Self:
        def among(kind: type) -> dict[str, Any]:
            return {field.name: row[field.name] for field in fields(kind) if field.name in row}

        return cls(parameters=parameters, choices=Choices(**among(Choices)), **among(cls))


@dataclass(frozen=True)
class Reference:
    """An independent value of the uncorrected answer, and how far off it can be itself."""

    logarithm: float
    tolerance: float
    # How the verdict names it, and what it advises when the estimate is far from it.
    source: str
    remedy: str


@dataclass(frozen=True)
class Law:
    """One of a model's `rate_columns`, to be drawn beside the estimates."""

    column: str
    name: str
    subscript: str
    linestyle: str = "-"
    # Whether the report's table has it too.
    tabulated: bool = False


@dataclass(frozen=True)
class Measure:
    """A value for each surveyed path: its variable in `ams.zarr`, and what stands for none."""

    variable: str
    absent: Any
    of_paths: Callable[[Mapping[str, float], list[ReactivePath]], list[Any]]


@dataclass(frozen=True)
class Analysis:
    """A dataset made from `ams.zarr`, and its figure."""

    compute: Callable[["xr.Dataset", "Knowledge"], "xr.Dataset"]
    draw: Callable[["xr.Dataset", "Knowledge"], "Figure"]
    caption: str
    # Its table, unless that has a row a point.
    tabulate: Callable[["xr.Dataset"], "pd.DataFrame"] | None = None


class Knowledge:
    """A model overrides what it knows. As it stands, this knows nothing."""

    # Of every variable that the model adds to a dataset.
    long_names: Mapping[str, str] = {}
    laws: tuple[Law, ...] = ()
    measure: Measure | None = None
    # The names of its further analyses. One named "phases" gives `regime` and `confidence`.
    analyses: tuple[str, ...] = ()
    # The field's name, and the value that ends the colour scale, if that is the same everywhere.
    field_scale: tuple[str, float] | None = None
    # Whether every axis of its phase diagram is logarithmic, and not only the wide ones.
    logarithmic_plane = False
    # The type in which `paths.zarr` holds its states.
    path_precision = "f4"

    def give_notice(self, parameters: Mapping[str, float], numerics: "Numerics") -> None:
        """Log what a user should know before a point of the model is sampled."""

    def flaw_of(
        self,
        setup: Setup,
        parameters: Mapping[str, float],
        numerics: "Numerics",
        method: "Method",
        paths: list[ReactivePath],
    ) -> str:
        """What is wrong with the results of a set-up that was never checked; empty if nothing."""
        return ""

    def reference(self, point: Conditions) -> Reference | None:
        return None

    def doubts(self, point: Conditions) -> list[str]:
        """Reasons of the model's own not to trust a point, each with its remedy."""
        return []

    def precision_doubts(self, point: Conditions, error: float) -> list[str]:
        """Reasons to think that an error bar of this size claims more than the method can give."""
        return []

    def score_advice(self, point: Conditions) -> str:
        """What more to do when the realisations scatter as with a poor score."""
        return ""

    def channel_doubts(self, point: Conditions, shares: Sequence[float]) -> list[str]:
        return []

    def rate_columns(self, point: Conditions) -> dict[str, float]:
        return {}

    def duration_columns(self, point: Conditions) -> dict[str, float]:
        return {}

    def region_of(self, regime: str) -> str:
        """What a map calls it. Regimes that share a region have no boundary worth refining."""
        return regime

    def instanton(self, parameters: Mapping[str, float], dx: float | None) -> "xr.Dataset":
        raise InputError(
            "this model has its theory elsewhere; use rarefield.theory, or leave --model out"
        )

    def analysis(self, name: str) -> Analysis:
        """One of `analyses`. Import its code here: workers and Snakemake have no use for it."""
        raise KeyError(name)
