"""The mean arc length from a particle to its nearest neighbour, in ℓ. No two-body observable gives it."""

import numpy as np

from hpcmc.engine.statistics.fit import Fit, fit_means
from hpcmc.engine.statistics.tables import Columns, Table
from hpcmc.protocols.observable import OBSERVABLES, Observable, Samples
from hpcmc.sphere.distances import nearest_angles


@OBSERVABLES.register("nearest-neighbour")
class NearestNeighbour(Observable):
    name = "nearest_neighbour"
    needs_the_sphere = True

    def fill(self, samples: Samples) -> Columns:
        lengths = nearest_angles(samples.spinors).mean(axis=1) * self._radius
        return {"w_nearest_neighbour": samples.weights * lengths}

    def fit(self, bins: Table) -> Fit:
        spacing = self._radius * np.sqrt(4 * np.pi / self.state.particles)
        return fit_means(bins, "w_nearest_neighbour", largest=spacing / 2)

    @property
    def _radius(self) -> float:
        return np.sqrt(self.state.flux / 2)
