"""The one way from any user's process to its stored set-up."""

from dataclasses import replace

import numpy as np

from rarefield.equations.calibration import grids
from rarefield.equations.calibration.completion import completed
from rarefield.equations.calibration.findings import RequestedNumerics
from rarefield.equations.calibration.joining import joined
from rarefield.equations.calibration.measurement import measure
from rarefield.equations.calibration.network import Network, NewWellError
from rarefield.equations.processes.process import Process
from rarefield.errors import BlowUpError, GaveUpError
from rarefield.models.setup import SEARCHED, Setup


def has_wells(process: Process, requested: RequestedNumerics) -> bool:
    """Whether time spent in other wells would be missed. Direct simulation misses none."""
    return process.quantity == "mfpt" and requested.method == "ams"


def _of_network(network: Network) -> Setup:
    while True:
        try:
            if trials := network.exits():
                return joined(trials, network.search.basins, network.requested)
            found = measure(network.process, network.requested, well=network.well)
            return completed(found, network.requested)
        except NewWellError:
            continue
        except BlowUpError as error:
            if network.doubt:
                raise GaveUpError(network.doubt) from error
            raise


def calibrate(process: Process, requested: RequestedNumerics) -> Setup:
    process, doubt = grids.on_first_grid(process, requested), ""
    if has_wells(process, requested):
        setup = _of_network(network := Network(process, requested))
        doubt = network.doubt_of_step() or network.doubt
    else:
        setup = completed(measure(process, requested), requested)
    doubt = ". ".join(filter(None, [doubt, setup.choices.setup_doubt]))
    tables = {**setup.tables, SEARCHED: np.array(True)}
    return replace(setup, choices=replace(setup.choices, setup_doubt=doubt), tables=tables)
