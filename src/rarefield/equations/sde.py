"""A user's stochastic differential equation."""

from dataclasses import dataclass
from typing import Any

from rarefield.equations.base import OwnModel
from rarefield.equations.processes.sde import SDEProcess
from rarefield.equations.specs import SDESpec
from rarefield.errors import InputError
from rarefield.models.contract import Numerics, Parameters, SchemeName
from rarefield.models.dynamics import Dynamics


@dataclass(frozen=True, kw_only=True, eq=False)
class SDE(SDESpec, OwnModel):
    """dx = drift(x, p) dt + noise dW, gradient or not, in any units.

    The state x is a number if `start` is one, and otherwise a row to unpack or to use as an array.
    `potential(x, p)` may stand in place of the drift, which is then minus its gradient.

    `noise` is one amplitude, one a component, or a matrix. It may be a function of p, or of (x, p):
    in Itô's sense, unless `calculus` is "stratonovich".

    `in_a(x, p)` and `in_b(x, p)` say whether x lies in A and B. `target` is any state in B, from
    which a score is built; or give `score(x, p)`, which rises from A to B. With `dt` left out, the
    answer is that of continuous time.

    With a `horizon`, the answer is the probability of B by then, and `p.t` is the time. With a
    `period`, it is the mean time from `p.t` = 0 under a forcing that repeats.
    """

    @property
    def default_scheme(self) -> SchemeName:
        return "euler" if self.discrete and not self.is_stratonovich else "rk4"

    def _process(self, p: Any, numerics: Numerics) -> SDEProcess:
        if numerics.dx is not None:
            raise InputError(f"dx = {numerics.dx:g}: an SDE has no grid; leave dx out")
        if self.discrete and self._given("dt", p, numerics) is None:
            raise InputError("a discrete model is its steps; give dt, or leave discrete out")
        return SDEProcess(self, p)

    def format_1_dynamics(self, parameters: Parameters, numerics: Numerics) -> Dynamics:
        from rarefield.equations.runtime.format_1.dynamics import of_sde

        return of_sde(self, self.named(parameters), numerics)
