"""One score for the channels that an equation has as a forcing or a slow variable changes."""

from dataclasses import replace
from typing import Any

import numpy as np

from rarefield.equations.large_deviations.action import ActionPath
from rarefield.equations.large_deviations.channels import Channel
from rarefield.equations.scores.instantons import Instantons
from rarefield.equations.scores.path_score import score_along

# A forcing moves a channel a little. It is the same within this share of the length of its climb.
_SAME_SHARE = 0.25


def _recast(path: ActionPath, found: Instantons, shift: Any, main: Instantons) -> ActionPath:
    """In the units of `main`, and as good as its best: at some phase it is."""
    own, other = main.scaled, found.scaled
    gain = main.paths[0].action / max(found.paths[0].action, 1e-9)
    nodes = own.points(other.states(path.nodes) - shift)
    return ActionPath(nodes, path.momenta * (own.scale / other.scale * gain), path.costs * gain)


def merged(main: Instantons, others: list[tuple[Instantons, Any]]) -> Instantons:
    """Each of the others comes with how far its well has been carried from that of `main`."""
    channels = [*main.channels]
    for found, shift in (one for one in others if one[0].scaled.size == main.scaled.size):
        known = [*channels]
        for channel in found.channels:
            copies = [_recast(copy, found, shift, main) for copy in channel.copies]
            new = Channel(copies[0], copies, channel.is_sampled)
            pairs = (pair for one in known for pair in ((one, new), (new, one)))
            if not any(first.holds(second.path, _SAME_SHARE) for first, second in pairs):
                channels.append(new)
    doubt = next(filter(None, (one.doubt for one in (main, *dict(others)))), "")
    if len(channels) == len(main.channels):
        return replace(main, doubt=doubt)
    channels.sort(key=lambda channel: np.round(channel.path.action, 1))
    score, channel_map = score_along(main.scaled, channels)
    return Instantons(main.scaled, channels, score, channel_map, doubt)
