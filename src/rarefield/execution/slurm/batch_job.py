"""What a batch does on its node, and the two files through which it is told and tells."""

import json
import math
import os
import time
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from rarefield.errors import InputError
from rarefield.execution.runner import Campaign, Runner
from rarefield.execution.slurm.tenure import Tenure
from rarefield.planning.pieces import Piece
from rarefield.planning.plan import Plan, Share
from rarefield.storage import files
from rarefield.storage.store import Setback, Store

_REPORT_SECONDS, _BUDGET_SECONDS = 10, 1


@dataclass(frozen=True)
class Order:
    plan_digest: str
    pieces: list[Piece]
    checkpoint_seconds: float
    # CPU seconds: a costlier rung of a ladder is handed back, to be shared out among jobs.
    costliest_rung: float

    def write(self, file: Path) -> None:
        files.write_text(file, json.dumps(asdict(self)))

    @classmethod
    def read(cls, file: Path) -> "Order":
        values = json.loads(file.read_bytes())
        return cls(**values | {"pieces": [Piece(**piece) for piece in values["pieces"]]})


@dataclass(frozen=True)
class Bulletin:
    realisations_done: int
    fraction_done: float
    # By the rank of the share. The store's own are by point, which several shares may have.
    setbacks: dict[int, Setback]
    # By the node's clock: it only shows that the job is alive.
    written_at: float

    @classmethod
    def read(cls, tenure: Tenure, job: str) -> "Bulletin | None":
        with suppress(OSError, ValueError):
            values = json.loads((tenure.folder / f"{job}.json").read_bytes())
            setbacks = {int(rank): Setback(**s) for rank, s in values["setbacks"].items()}
            return cls(**values | {"setbacks": setbacks})
        return None


class BatchRunner(Runner):
    """A runner that shares its points, and their budgets, with other jobs."""

    def __init__(self, plan: Plan, order: Order, tenure: Tenure) -> None:
        if plan.digest != order.plan_digest:
            raise InputError("the model, or rarefield, has changed since this run began; run again")
        self._order_given, self._tenure, self._reported_at = order, tenure, -math.inf
        self._counted_at: dict[Campaign, float] = {}
        shares = [Share(plan.shares[piece.rank].point, piece.indices) for piece in order.pieces]
        super().__init__(shares, Store(plan.folder), order.checkpoint_seconds, reopen=False)

    def _wanted(self, campaign: Campaign) -> list[int]:
        given = list(campaign.share.indices)
        begun = all(self._outcome(campaign, index) for index in given)
        if not begun or not self._order_given.pieces[campaign.rank].climbs:
            return given
        rung = [i for i in super()._wanted(campaign) if not self._outcome(campaign, i)]
        each = sum(o.cpu_seconds for o in campaign.outcomes.values()) / len(campaign.outcomes)
        return rung if len(rung) * each <= self._order_given.costliest_rung else []

    def _allowance(self, campaign: Campaign) -> float:
        point, last = campaign.share.point, self._counted_at.get(campaign, -math.inf)
        if point.time_budget and self.store and time.monotonic() - last > _BUDGET_SECONDS:
            rung = self._order_given.pieces[campaign.rank].rung
            for index in self.store.finished(point).intersection(range(rung)):
                self._outcome(campaign, index)
            self._counted_at[campaign] = time.monotonic()
        return super()._allowance(campaign)

    def report(self, now: bool = False) -> None:
        self._tenure.require()
        if now or time.monotonic() - self._reported_at > _REPORT_SECONDS:
            pairs = zip(self._order_given.pieces, self.campaigns, strict=True)
            setbacks = {piece.rank: c.setback for piece, c in pairs if c.setback}
            done = self.work_done / self.work_known if self.work_known else 1.0
            text = json.dumps(asdict(Bulletin(self.realisations_done, done, setbacks, time.time())))
            files.write_text(self._tenure.folder / f"{os.environ['SLURM_JOB_ID']}.json", text)
            self._reported_at = time.monotonic()
