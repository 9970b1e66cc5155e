"""Which observables a case has, and the columns that they fill together."""

import logging
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cache

from hpcmc.engine.statistics.estimate import Floats
from hpcmc.engine.statistics.tables import Columns, weight_columns
from hpcmc.errors import InputError
from hpcmc.observables.density import Density
from hpcmc.observables.entanglement import Entanglement
from hpcmc.observables.levels import Levels
from hpcmc.observables.overlap import Overlap
from hpcmc.observables.space import Gram, HoleGram, filler_over_the_space
from hpcmc.observables.users import UsersObservable
from hpcmc.protocols.observable import OBSERVABLES, Leading, Observable, Samples
from hpcmc.sphere.paths import sites_of
from hpcmc.states import State, WithHoles
from hpcmc.usercode.measures import UsersMeasure

logger = logging.getLogger(__name__)


def further_observables(
    state: State, asked: Iterable[str | UsersMeasure], overlap: bool, caps: tuple[float, ...] = ()
) -> list[Observable]:
    """Those besides the geometry's leading one. Their order is that of the stored columns."""
    found: list[Observable] = [Overlap(state)] if overlap else []
    found += [Entanglement(state, caps)] if caps else []
    for each in asked:
        found += (
            [kind(state) for kind in _named(each)]
            if isinstance(each, str)
            else [UsersObservable(state, each)]
        )
    if isinstance(state, WithHoles):
        found = [
            HoleGram(state),
            *found,
            *(Density(state, hole) for hole in sorted(set(sites_of(state.holes)))),
        ]
    elif len(state.matrix_basis) > 1:
        found = [Gram(state), *found]
    if state.excited:
        found = [Levels(state.excited), *found]
    for name, count in Counter(
        each.name for each in (state.geometry.leading_observable(state), *found)
    ).items():
        if count > 1:
            raise InputError(
                f"measure.observables: {count} of them are called {name}, counting those that hpcmc always "
                "measures; give each its own name"
            )
    return found


def columns_of(
    lead: Leading, further: Sequence[Observable], over_the_space: bool, samples: Samples
) -> Columns:
    over_space = filler_over_the_space(samples) if over_the_space else None

    def fill(observable: Observable) -> Columns:
        return (
            over_space(observable)
            if over_space and not observable.takes_matrices
            else observable.fill(samples)
        )

    own = fill(lead)
    # A chain continues its stored bins only if the columns come in the same order.
    columns = dict([next(iter(own.items()))]) | _judging(samples, lead.judged(own)) | dict(own)
    for observable in (each for each in further if each.size):
        own = fill(observable)
        for name in own.keys() & {*columns, *weight_columns(samples.weights[:0])}:
            raise InputError(
                f"the observable {observable.name} fills the column {name}, which another fills too; "
                "give each column a name of its own"
            )
        columns |= own
    return columns


def _judging(samples: Samples, weighted: Floats) -> dict[str, Floats]:
    """For the diagnostics: the variance of the judged series e, and its mean in each lane."""
    columns = {"w2_e": samples.weights * weighted, "w2_e2": weighted**2}
    if samples.lanes is not None:
        columns["w_by_lane"] = samples.lanes * samples.weights[:, None]
        columns["w_e_by_lane"] = samples.lanes * weighted[:, None]
    return columns


@cache
def _named(name: str) -> list[type[Observable]]:
    if name not in OBSERVABLES:  # a folder from someone who has extended their hpcmc
        logger.warning("the observable %s is left out, as this hpcmc does not know it", name)
        return []
    return [OBSERVABLES[name]]
