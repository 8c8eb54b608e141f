"""The realisations that are neither stored nor in the hands of a job."""

import logging
import math
from dataclasses import dataclass, field

from rarefield.execution import worker
from rarefield.planning.pieces import Piece
from rarefield.planning.plan import Share
from rarefield.sampling.outcome import Outcome
from rarefield.storage.store import Setback, Store

log = logging.getLogger(__name__)


@dataclass(eq=False)
class _Account:
    share: Share
    outcomes: dict[int, Outcome] = field(default_factory=dict)
    claimed: set[int] = field(default_factory=set)
    setback: Setback | None = None


class Backlog:
    def __init__(self, shares: list[Share], store: Store) -> None:
        self._store, self._accounts = store, [_Account(share) for share in shares]
        self.pieces: dict[int, Piece] = {}
        self.realisations_done, self.seconds_done = 0, 0.0
        for share in shares:
            store.reopen(share.point)
        for rank in range(len(shares)):
            self._review(rank)
        self.realisations_done, self.seconds_done = 0, 0.0  # what was found is not this run's

    def _review(self, rank: int) -> None:
        account, point = self._accounts[rank], self._accounts[rank].share.point
        absent = set(account.claimed)

        def outcome_of(index: int) -> Outcome | None:
            if index not in account.outcomes and index not in absent:
                if record := self._store.load(point, index):
                    account.outcomes[index] = record.outcome
                    self.realisations_done += 1
                    self.seconds_done += record.outcome.cpu_seconds
                else:
                    absent.add(index)
            return account.outcomes.get(index)

        self.pieces.pop(rank, None)
        rung = point.ladder.wanted(outcome_of)
        missing = [i for i in range(rung) if not outcome_of(i) and i not in account.claimed]
        if not missing or account.setback:
            return
        spent = sum(outcome.cpu_seconds for outcome in account.outcomes.values())
        if (allowance := (point.time_budget or math.inf) - spent) <= 0:
            self._store.note_setback(point, worker.out_of_budget(point))
            self._set_back(account, worker.out_of_budget(point))
            return
        # What was measured beats the forecast, which for a user's model is a guess.
        each = spent / len(account.outcomes) if spent else point.realisation_seconds
        climbs = bool(point.targets) and not account.claimed
        later = max(0, point.expected_realisations - rung) if climbs else 0
        now, in_all = (min(n * each, allowance) for n in (len(missing), len(missing) + later))
        self.pieces[rank] = Piece(rank, missing, rung, climbs, each, now, in_all)

    def _set_back(self, account: _Account, setback: Setback) -> None:
        if account.setback is None:
            account.setback = setback
            log.warning("%s: %s", account.share.point.label, setback.message)

    def claim(self, batches: list[list[Piece]]) -> None:
        """The batches must hold every piece."""
        for piece in (piece for batch in batches for piece in batch):
            self._accounts[piece.rank].claimed.update(piece.indices)
        self.pieces.clear()

    def is_wanted(self, piece: Piece) -> bool:
        return self._accounts[piece.rank].setback is None

    def release(self, batch: list[Piece], setbacks: dict[int, Setback]) -> None:
        """Take back what a job left undone, and the next rung of any ladder that it completed."""
        for rank, setback in setbacks.items():
            self._set_back(self._accounts[rank], setback)
        for piece in batch:
            self._accounts[piece.rank].claimed.difference_update(piece.indices)
        for rank in {piece.rank for piece in batch}:
            self._review(rank)
