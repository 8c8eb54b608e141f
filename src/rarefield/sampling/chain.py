"""Bursts as a Markov chain of the score, and its chance to reach B: in time, or by phase."""

import numpy as np

from rarefield.models.deadline import TimedCommittor
from rarefield.sampling.bursts import Bursts

_KNOTS, _TIMES = 40, 129
# What a burst's usual stride short of B costs at the deadline, in ln of the chance.
_SHORTFALL = 5.0
# What it costs there that B has closed for good.
_CLOSED = 100.0
# The chain is given this much more time. Too harsh a table would hide late paths, unnoticed.
_LENIENCE = 1.15
_MOST_LAGS_A_TIME, _FEWEST_A_KNOT = 100, 8
# A period's table is worked out until it repeats this closely, or for so many lags.
_REPEATS, _MOST_LAGS = 0.02, 3000


def _places(scores: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """A knot's number, with a fraction. It goes on a little beyond the ends."""
    below = np.clip(np.searchsorted(knots, scores) - 1, 0, len(knots) - 2)
    places = below + (scores - knots[below]) / np.diff(knots)[below]
    return np.where(np.isfinite(scores), places.clip(-3, len(knots) + 2), scores)


class _Moves:
    """How far some bursts moved, in knots, in the order of the knots that they began nearest to."""

    def __init__(self, origins: np.ndarray, moves: np.ndarray) -> None:
        order = np.argsort(origins, kind="stable")
        self.origins, self.moves = origins[order], moves[order]

    @classmethod
    def of(cls, bursts: list[Bursts], knots: np.ndarray) -> "_Moves":
        first = _places(np.concatenate([one.first_scores for one in bursts]), knots)
        last = _places(np.concatenate([one.last_scores for one in bursts]), knots)
        sound = (first > -1) & (first < len(knots))
        origins = np.rint(first[sound]).astype(int).clip(0, len(knots) - 1)
        return cls(origins, last[sound] - first[sound])

    def filled(self, pooled: "_Moves", count: int) -> "_Moves":
        """A knot with too few takes those of all times, which may in turn be its neighbour's."""
        sparse = np.flatnonzero(np.bincount(self.origins, minlength=count) < _FEWEST_A_KNOT)
        origins, moves = [self.origins], [self.moves]
        for knot in sparse:
            distances = np.abs(pooled.origins - knot)
            lent = pooled.moves[distances == distances.min()]
            moves.append(lent[:: -(-len(lent) // (4 * _FEWEST_A_KNOT))])
            origins.append(np.full(len(moves[-1]), knot))
        return _Moves(np.concatenate(origins), np.concatenate(moves))

    def at_the_deadline(self, edge: float = np.inf) -> np.ndarray:
        """B begins at the knot `edge`, or beyond the last."""
        finite = np.isfinite(self.moves)
        squares = np.bincount(self.origins, np.where(finite, self.moves, 1.0) ** 2)
        strides = np.sqrt(squares / np.bincount(self.origins)).clip(0.02)
        return -_SHORTFALL * np.cumsum(((np.arange(len(strides)) < edge) / strides)[::-1])[::-1]

    def earlier(self, values: np.ndarray, lags: int, low: float) -> np.ndarray:
        """A path that falls below `low` counts for less, so that the well itself has a slope."""
        count, places = len(values), self.origins + self.moves
        below = np.floor(places.clip(0, count - 1.001)).astype(int)
        beyond, arrived = places.clip(-3, count - 1) - below, places == np.inf
        losses = np.where(places == -np.inf, 30.0, places < low)
        firsts = np.searchsorted(self.origins, np.arange(count))
        log_counts = np.log(np.bincount(self.origins))
        for _ in range(lags):
            reached = values[below] + beyond * np.diff(values)[below] - losses
            reached[arrived] = 0
            highest = np.maximum.reduceat(reached, firsts)
            sums = np.add.reduceat(np.exp(reached - highest[self.origins]), firsts)
            values, last = np.maximum.accumulate(highest + np.log(sums) - log_counts), values
            if np.abs(values - last).max() < 1e-5:
                break
        return values


def _fitted(slices: list[Bursts]) -> tuple[np.ndarray, list[_Moves]]:
    """Knots, and each slice's moves among them. There are no moves if the score hardly varies."""
    scores = np.concatenate([bursts.first_scores for bursts in slices])
    shares = (np.arange(_KNOTS) + 0.5) / _KNOTS
    knots = np.unique(np.quantile(scores[np.isfinite(scores)], shares).astype(np.float32))
    if len(knots) < 4:
        return knots, []
    pooled = _Moves.of(slices, knots)
    return knots, [_Moves.of([bursts], knots).filled(pooled, len(knots)) for bursts in slices]


def _rising(knots: np.ndarray, rows: list[np.ndarray]) -> TimedCommittor:
    """Where the chance is level, the score still rises."""
    return TimedCommittor(knots, (rows + np.arange(len(knots)) / len(knots)).astype(np.float32))


def committor_of(
    slices: list[Bursts],
    lows: np.ndarray,
    lags: float,
    openings: np.ndarray | None = None,
    edge: float = np.inf,
) -> TimedCommittor | None:
    """B may be open only between pairs of shares of the horizon, from the score `edge` on."""
    knots, moves = _fitted(slices)
    if not moves:
        return None
    left = np.linspace(0, 1, _TIMES) ** 2
    counts = np.diff(np.ceil(left * lags * _LENIENCE)).astype(int).clip(max=_MOST_LAGS_A_TIME)
    arrived, low = (
        moves[-1].at_the_deadline(_places(np.array(edge), knots).item()),
        _places(lows, knots),
    )
    # No burst may end on a brief opening, so B is put in the first row that follows each end.
    marked = (
        {0} if openings is None else {*np.searchsorted(left, 1 - openings.ravel() - 1e-9).tolist()}
    )
    rows = [arrived - _CLOSED * (0 not in marked)]
    for count, elapsed in zip(counts, 1 - (left[1:] + left[:-1]) / 2, strict=True):
        now = moves[int(elapsed * len(moves))]
        row = now.earlier(rows[-1], count, low[int(elapsed * len(low))])
        rows.append(np.maximum(row, arrived) if len(rows) in marked else row)
    return _rising(knots, rows)


def periodic_committor_of(slices: list[Bursts], lags: float) -> TimedCommittor | None:
    """A row for where each slice begins, and one for the end of a period of so many lags."""
    knots, moves = _fitted(slices)
    if not moves:
        return None
    counts = np.diff(np.rint(np.linspace(0, lags, len(moves) + 1))).astype(int)
    counts, rows = counts.clip(1, _MOST_LAGS_A_TIME), [moves[0].at_the_deadline()]
    for _ in range(max(_MOST_LAGS // counts.sum(), 2)):
        rows = rows[-1:]
        for now, count in zip(moves[::-1], counts, strict=True):
            rows.append(now.earlier(rows[-1], count, -np.inf))
        if np.ptp(rows[-1] - rows[0]) < _REPEATS:
            break
    table = np.array(rows[::-1])
    # If no burst reaches B, the chance drains away with time. The top knot then stands for B.
    if table[0, -1] < table[-1, -1] - _REPEATS:
        table -= table[:, -1:]
    # A jump where the period ends would spoil the score there, so what is left is spread evenly.
    table += np.linspace(0, 1, len(table))[:, None] * (table[0] - table[-1])
    return _rising(knots, [*table])
