"""The Gram matrix and the Berry connection at one point of an exchange.

Of A = ⟨Ψ_a|∂_t Ψ_b⟩ = ½ Ġ + iB only the Hermitian B is kept: Ġ follows with less noise from G along the path.
"""

from dataclasses import replace

import numpy as np

from hpcmc.engine.statistics.estimate import Correlated, Estimate, Floats
from hpcmc.engine.statistics.fit import Fit, fit_means
from hpcmc.engine.statistics.matrices import components
from hpcmc.engine.statistics.tables import Columns, Table
from hpcmc.observables.pair_fit import highest_control
from hpcmc.observables.space import conditioning_problem
from hpcmc.protocols.observable import Observable, Samples
from hpcmc.sphere.distances import directions
from hpcmc.sphere.paths import Exchange
from hpcmc.states import State


class Connection(Observable):
    """Its fitted quantities are the components of G after the first, and then those of B, all over tr G."""

    name, takes_matrices = "connection", True

    def __init__(self, state: State, exchange: Exchange, t: float) -> None:
        super().__init__(state)
        self.centres = directions(exchange.spinors(t))[list(exchange.moving)]
        # B is the field across a hole's path, and so follows the dipoles that point at the axis.
        angle = exchange.half_angle
        self.tangents = (exchange.axis - np.cos(angle) * self.centres) / np.sin(angle)
        self.length = np.pi * np.sin(angle) * np.sqrt(state.flux / 2)  # of the path: B's scale
        self.size = 2 * state.functions**2 - 1

    @property
    def width(self) -> int:
        return self.state.functions**2 * (2 + highest_control(self.state.flux))

    def fill(self, samples: Samples) -> Columns:
        from hpcmc.sphere.harmonics import OneBodySums

        weights = components(np.asarray(samples.matrices)).real
        gradients = components(np.asarray(samples.matrix_gradients))
        sums, highest = OneBodySums(samples.spinors, weights, gradients), highest_control(self.state.flux)
        first, second = (
            sums.dipole_controls(*each, highest) for each in zip(self.centres, self.tangents, strict=True)
        )
        controls = (first + second) / np.arange(1, highest + 1)
        field = components(np.asarray(samples.connections)).imag / self.length
        means = np.hstack([weights[:, 1:], field])
        return {"w_connection": means, "w_connection_controls": controls.swapaxes(1, 2)}

    def fit(self, bins: Table) -> Fit:
        fit = fit_means(bins, "w_connection", largest=1.0, controls="w_connection_controls")
        scales = np.where(np.arange(len(fit.offset)) < len(fit.offset) // 2, 1.0, self.length)
        return replace(fit, directions=scales[:, None] * fit.directions)

    def estimates(self, fitted: Correlated) -> dict[str, Estimate[Floats]]:
        return {}

    def problem(self, fitted: Correlated) -> str | None:
        count = len(fitted.value) // 2
        return conditioning_problem(fitted.mapped(np.eye(count, len(fitted.value)))) if count else None
