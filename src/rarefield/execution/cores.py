"""How many of this machine's cores to use."""

import os

from rarefield.errors import InputError


def cores_to_use(wanted: int | None) -> int:
    """All that this process may run on, unless a number is given."""
    if wanted is None:
        mine = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return mine or 1
    if wanted < 1:
        raise InputError(f"cores = {wanted} is too small; choose at least 1")
    return wanted
