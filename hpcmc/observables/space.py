"""Measuring over a space of functions: the Gram matrix G, and the mean tr(G⁻¹O)/d of any other observable.

Each real component of the weight matrix is a scalar weight, to which every observable applies as it is. The
trace keeps the usual names, and the other components have columns that end in `_ab`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hpcmc.engine.statistics.estimate import ComplexEstimate, Correlated, Estimate, Floats
from hpcmc.engine.statistics.fit import Fit, fit_means
from hpcmc.engine.statistics.matrices import (
    Matrices,
    adjoint,
    components,
    from_components,
    function_of,
)
from hpcmc.engine.statistics.tables import Columns, Table, joined, names, table_of
from hpcmc.protocols.observable import Observable, Samples
from hpcmc.states import State, WithHoles
from hpcmc.wavefunctions.groupings import basis_of

_RESOLVED = 10  # errors, by which G's least eigenvalue must exceed zero
_SINGLE_PRECISION = 1e-8  # an eigenvalue that rounding in the terms could fake

ILL_CONDITIONED = (
    "the Gram matrix is too ill-conditioned for its samples, so that means over the space and phases are not "
    "sound; run longer, or with quasiholes move close holes apart or to one place, or choose other "
    "state.groupings"
)


def filler_over_the_space(samples: Samples) -> Callable[[Observable], Columns]:
    if (mixing := samples.mixing) is not None:
        return lambda observable: _fill_by_parts(observable, samples, mixing)
    weights = components(np.asarray(samples.matrices)).real
    gradients = components(np.asarray(samples.matrix_gradients))
    return lambda observable: _with_components(*observable.fill_each(samples, weights, gradients))


def _with_components(trace: Columns, *others: Columns) -> Columns:
    linear = [name for name in trace if name.startswith("w_") and others]
    return {**trace, **{f"{name}_ab": np.stack([each[name] for each in others], axis=1) for name in linear}}


def _fill_by_parts(observable: Observable, samples: Samples, mixing: Floats) -> Columns:
    """Most samples have one part, of which all components are multiples. That saves measuring each."""
    count, is_used = len(mixing), np.count_nonzero(mixing, axis=1).T > 0
    is_used[0] = True
    parts, rows = np.nonzero(is_used)
    weights, gradients = (np.asarray(each)[rows, parts] for each in (samples.levels, samples.level_gradients))
    own, mixed = observable.fill(Samples(samples.spinors[rows], gradients, weights=weights)), {}
    of_rows = mixing[rows, :, parts]
    for name, column in own.items():
        precision = np.result_type(column, np.float32)  # wide columns stay single, which saves time
        factors = of_rows.astype(precision).reshape(len(column), -1, *[1] * (column.ndim - 1))
        products = {name: column * factors[:, 0] ** (1 if name.startswith("w_") else 2)}
        if name.startswith("w_") and name not in observable.needs_only_the_trace:
            products[f"{name}_ab"] = factors[:, 1:] * column[:, None]
        for key, product in products.items():
            mixed[key] = product[:count]
            for part in range(1, len(is_used)):
                mixed[key][is_used[part]] += product[parts == part]
    return mixed


@dataclass(frozen=True)
class GramMatrix(ComplexEstimate):
    groupings: list[list[list[int]]]  # for each function, the holes of each cluster, counted from 1


class Gram(Observable):
    """Its fitted quantities are the components of G/tr G after the first."""

    name, takes_matrices = "gram", True

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.size = len(state.matrix_basis) - 1

    def fill(self, samples: Samples) -> Columns:
        if samples.mixing is not None:
            return {"w_gram": (samples.mixing * np.asarray(samples.levels)[:, None]).sum(axis=2)}
        return {"w_gram": components(np.asarray(samples.matrices)).real}

    def fit(self, bins: Table) -> Fit:
        own = {"w": bins["w_gram"][:, 0], "w2": bins["w2"], "w4": bins["w4"], "w_gram": bins["w_gram"][:, 1:]}
        return fit_means(table_of(own), "w_gram", largest=1.0)

    def estimates(self, fitted: Correlated) -> dict[str, Estimate[Floats]]:
        return {}

    def problem(self, fitted: Correlated) -> str | None:
        return conditioning_problem(fitted, self.state.matrix_basis)


class HoleGram(Gram):
    """Quasiholes have a basis that users know, so they are shown G itself."""

    state: WithHoles

    def findings(self, fitted: Correlated) -> dict[str, Any]:
        entries, basis = (
            fitted.through(lambda rows: ComplexEstimate.as_rows(gram_matrices(rows))),
            basis_of(self.state),
        )
        groupings = [[[hole + 1 for hole in cluster] for cluster in grouping] for grouping in basis]
        return {"gram": GramMatrix(**vars(ComplexEstimate.of(entries, len(basis))), groupings=groupings)}


def gram_matrices(fitted: Floats, basis: Matrices | None = None) -> Floats:
    """From (…, components after the first)."""
    return from_components(np.insert(fitted, 0, 1.0, axis=-1), basis)


def conditioning_problem(gram: Correlated, basis: Matrices | None = None) -> str | None:
    least = gram.through(lambda rows: np.linalg.eigvalsh(gram_matrices(rows, basis))[:, :1]).entries()
    return None if least.value[0] > _RESOLVED * least.error[0] + _SINGLE_PRECISION else ILL_CONDITIONED


def over_the_space(chains: list[Table], basis: Matrices, component: int = 0) -> list[Table] | None:
    """Scalar bins, whose ratios are tr(E Ō)/d for Ō = G^(−1/2) O G^(−1/2); None if G is not positive.

    To first order a bin moves Ō by its own Y − ½{W, Ō}, in that orthonormal frame. So the noise of G is
    carried along, and the usual fit gives honest errors. E is `basis[component]`.
    """
    if "w_gram" not in names(chains[0]):
        return chains
    bins = joined(chains)
    weights = from_components(bins["w_gram"], basis)
    size, gram = weights.shape[1], weights.sum(axis=0)
    if not np.linalg.eigvalsh(gram)[0] > 0:
        return None
    frame = function_of(gram, lambda values: (values / values.sum()) ** -0.5)
    weights = frame @ weights @ frame
    scalar = np.einsum("saa->s", weights).real / size
    excess = (weights - scalar[:, None, None] * basis[0]) @ basis[component] / scalar.sum()
    own, correction = (
        components(frame @ matrices @ frame, basis).real / size**2
        for matrices in (basis[component][None], (excess + adjoint(excess)) / 2)
    )
    columns = {name: bins[name] for name in names(bins) if not name.endswith("_ab")} | {"w": scalar}
    for name in (name for name in columns if f"{name}_ab" in names(bins)):
        sums = np.concatenate([bins[name][:, None], bins[f"{name}_ab"]], axis=1)
        columns[name] = np.tensordot(sums, own[0], (1, 0)) - np.tensordot(correction, sums.sum(axis=0), 1)
    return np.split(table_of(columns), np.cumsum(list(map(len, chains)))[:-1])
