"""The one way from any user's process to its stored set-up."""

from dataclasses import replace

import numpy as np

from rarefield.equations.calibration import grids, periodic
from rarefield.equations.calibration.completion import completed
from rarefield.equations.calibration.findings import RequestedNumerics
from rarefield.equations.calibration.joining import joined
from rarefield.equations.calibration.measurement import first_choice, least_step, measure
from rarefield.equations.calibration.network import Network, NewWellError
from rarefield.equations.calibration.repeating import require_period
from rarefield.equations.pilots.well import WellSamples, explore
from rarefield.equations.processes.process import Process
from rarefield.errors import BlowUpError, GaveUpError
from rarefield.models.setup import SEARCHED, Setup


def has_wells(process: Process, requested: RequestedNumerics) -> bool:
    """Whether time spent in other wells would be missed. Direct simulation misses none."""
    return process.quantity == "mfpt" and requested.method == "ams"


def _of_one_well(
    process: Process, requested: RequestedNumerics, well: WellSamples | None = None
) -> Setup:
    return completed(
        grids.on_own_grid(measure(process, requested, well=well), requested), requested
    )


def _of_network(network: Network) -> Setup:
    while True:
        try:
            if network.process.model.period_at(network.process.p):
                return periodic.Periodic(network).setup()
            if trials := network.exits():
                return joined(trials, network.search, network.requested)
            return _of_one_well(network.process, network.requested, network.well)
        except NewWellError:
            continue
        except BlowUpError as error:
            if network.doubt:
                raise GaveUpError(network.doubt) from error
            raise


def calibrate(process: Process, requested: RequestedNumerics) -> Setup:
    process, doubt = grids.on_first_grid(process, requested), ""
    if process.period:
        well = explore(process, first_choice(process, requested), least_step(process, requested))
        require_period(process, well.states)
        process = periodic.stand_in(process, well) if has_wells(process, requested) else process
    if has_wells(process, requested):
        setup = _of_network(network := Network(process, requested))
        doubt = network.doubt_of_step() or network.doubt
    else:
        setup = _of_one_well(process, requested)
    doubt = ". ".join(filter(None, [doubt, setup.choices.setup_doubt]))
    tables = {**setup.tables, SEARCHED: np.array(True)}
    return replace(setup, choices=replace(setup.choices, setup_doubt=doubt), tables=tables)
