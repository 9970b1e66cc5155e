"""What the runner, the analysis and the report know of something that is measured."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hpcmc.engine.runner.sampler import Weighted
from hpcmc.engine.statistics.estimate import Correlated, Estimate, Floats, ratio_estimate
from hpcmc.engine.statistics.fit import Estimator
from hpcmc.engine.statistics.tables import Columns, Table
from hpcmc.errors import InputError
from hpcmc.protocols.registry import Registry
from hpcmc.protocols.state import State

if TYPE_CHECKING:
    from hpcmc.interactions.interaction import Interaction

Estimates: TypeAlias = Mapping[str, Estimate[Any] | None]
Solution: TypeAlias = Mapping[str, Floats]  # what an exact method finds, by name


@dataclass(frozen=True)
class Samples(Weighted):
    """Weighted configurations, one to a row of each array. The weight w has the mean |Ψ|²."""

    spinors: NDArray[np.complex128]  # (samples, particles, 2)
    gradients: NDArray[np.complex128] | None = None  # (samples, particles): w D_i, with D_i = Λ_i log Ψ
    matrices: NDArray[np.complex128] | None = None  # (samples, a, b): w_ab, with the mean ⟨Ψ_a|Ψ_b⟩
    matrix_gradients: NDArray[np.complex128] | None = None  # (samples, a, b, particles): w_ab D_i of Ψ_b
    connections: NDArray[np.complex128] | None = None  # (samples, a, b), with the mean ⟨Ψ_a|∂_t Ψ_b⟩
    levels: Floats | None = None  # (samples, entries): for a spectrum, the real w_ab summed over M
    level_gradients: NDArray[np.complex128] | None = None  # (samples, entries, particles): those times D_i
    # (samples, components, entries): on a torus, the components of the matrix w_ab are these sums of `levels`
    mixing: Floats | None = None
    log_values: NDArray[np.complex128] | None = None  # (samples,): log Ψ, as the state's evaluator gives it
    partners: "Samples | None" = None  # independent samples for each, along a second axis

    def times(self, factors: Floats | None) -> "Samples":
        """With a factor on the weights of each sample, for a method without classes."""
        if factors is None:
            return self
        unweighted = ("spinors", "mixing", "log_values", "partners")
        weighted = {
            name: part for name, part in vars(self).items() if part is not None and name not in unweighted
        }
        return replace(self, **{name: (part.T * factors).T for name, part in weighted.items()})


class Plot(NamedTuple):
    """The figure of a curve. Its labels may hold matplotlib's formulas."""

    name: str  # of the file
    xlabel: str
    ylabel: str
    x: Floats | None = None  # if other than the curve's points; NaN leaves a point out
    as_points: bool = False
    reach: float = np.inf  # the largest x that is shown
    as_map: bool = False  # its points lie in a plane, and `ylabel` is that of the colours


@dataclass(frozen=True)
class Curve(Estimate[Floats]):
    """Estimates along an axis. A report gives it some lines of text, a JSON key, a table and its figure."""

    axis: str
    points: NDArray[Any]  # numbers, or rows (x, y)
    heading: str
    listed: NDArray[np.int64] | None = None  # the indices of the points that the text shows
    plot: Plot | None = None

    @classmethod
    def of(cls, estimate: Estimate[Floats], *arguments: Any, **keywords: Any) -> "Curve":
        return cls(estimate.value, estimate.error, *arguments, **keywords)

    @classmethod
    def over_lengths(
        cls, estimate: Estimate[Floats], r: Floats, heading: str, plot: Plot | None = None, most: float = 6
    ) -> "Curve":
        """The text shows it at whole multiples of ℓ below `most`."""
        lengths = np.arange(0, min(r[-1], most), np.ceil(most / 12))
        return cls.of(estimate, "r", r, heading, np.unique(np.searchsorted(r, lengths)), plot)


@dataclass(frozen=True)
class Dispersion(Estimate[Floats]):
    L: NDArray[Any]
    wave_number: Floats  # L/R, in 1/ℓ


class Observable(ABC):
    """It fills columns with a row for each sample, and fits their sums over bins.

    Reports import it too, so it imports its kernels only inside `fill`. Column names start with the power of
    the weight that they carry, as in `w_density`.
    """

    name: str
    size = 1  # of the vector of fitted quantities. If it is 0, nothing is filled or fitted
    needs_the_sphere = False
    takes_matrices = False  # if not, it sees scalar weights even where the state has several functions
    needs_only_the_trace: tuple[str, ...] = ()  # columns whose mean is zero in every function of a space

    def __init__(self, state: State) -> None:
        self.state = state

    @property
    def width(self) -> int:
        """About how many numbers it adds to a bin, for the estimate of memory."""
        return self.size

    @abstractmethod
    def fill(self, samples: Samples) -> Columns:
        """Each sample's row of the columns, already weighted. It must not depend on the other samples."""

    def fill_each(self, samples: Samples, weights: Floats, gradients: NDArray[Any]) -> list[Columns]:
        """`fill` for several weights (samples, k) and their gradients. An override can share their work."""
        each = (
            replace(samples, weights=weights[:, k], gradients=gradients[:, k])
            for k in range(weights.shape[1])
        )
        return list(map(self.fill, each))

    @abstractmethod
    def fit(self, bins: Table) -> Estimator:
        """The estimator of its quantities: `PlainMeans`, or `fit_means` where there are control variates."""

    def of_exact(self, solution: Solution) -> Correlated:
        """Its fitted quantities, where method exact serves it."""
        raise NotImplementedError

    def estimates(self, fitted: Correlated) -> dict[str, Estimate[Floats]]:
        """What it adds to `Result.observables`."""
        return {self.name: fitted.entries()}

    def curves(self, fitted: Correlated) -> dict[str, Curve]:
        """What it adds to `Result.curves`."""
        return {}

    def findings(self, fitted: Correlated) -> dict[str, Any]:
        """Its results of other kinds, by the names under which `Result` offers them."""
        return {}

    def problem(self, fitted: Correlated) -> str | None:
        """A warning, if the fitted quantities show that they cannot be trusted."""
        return None

    def sampling_problem(self, blocks: Table) -> str | None:
        """A warning, if it has weights of its own, and their sums over independent blocks are too poor."""
        return None


class Leading(Observable):
    """The observable that a geometry always measures. It gives the energies, and judges convergence.

    The defaults expect its first column to be `w_energy`, the weighted Coulomb energy per particle.
    """

    moments = 1  # the independent quantities that its fit must resolve, which sets how many bins it needs
    # For the diagnostics: the key and the name of that energy. On a lattice it is not Coulomb's.
    energy_key, energy_name = "coulomb_energy", "Coulomb energy"

    @abstractmethod
    def coulomb_energy(self, fitted: Correlated) -> Estimate[float]:
        """Per particle."""

    @property
    def channels(self) -> int:
        """How many of the later components of its matrix it fits, besides the trace."""
        return 0

    def fit_channel(self, bins: Table, starts: NDArray[np.int64]) -> Correlated:
        raise NotImplementedError

    def levels(
        self, fitted: Correlated, channels: list[Correlated], interaction: "Interaction"
    ) -> Estimate[Floats] | None:
        """The eigenvalues of the pair sum in a ground space."""
        return None

    def limit(
        self, fitted: Correlated, channels: list[Correlated], interaction: "Interaction"
    ) -> Estimate[float] | None:
        """The energy per particle at N → ∞, where one size gives it."""
        return None

    def constants(self, interaction: "Interaction") -> dict[str, float]:
        """Known parts of the energy per particle, by their keys in the JSON."""
        return {}

    def conjugate(self) -> "Leading | None":
        """That of the particle-hole conjugate, if the same fitted quantities serve it."""
        return None

    def judged(self, sums: Table | Columns) -> Floats:
        """The weighted series whose autocorrelation and agreement between walkers the diagnostics test."""
        return sums["w_energy"]

    def plain_sums(self, bins: Table) -> dict[str, Floats]:
        """What it adds to `Result.bins`."""
        return {"weighted_energy": bins["w_energy"]}

    def unconstrained(self, blocks: Table, widening: float) -> Estimates:
        """Plain ratios with no fit. Those that share a name with one in `compared` must agree with it."""
        energy = ratio_estimate(blocks["w_energy"][:, None], blocks["w"])
        return {self.energy_key: replace(energy, scatter=widening * energy.scatter).scalar(np.ones(1))}

    def compared(self, fitted: Correlated) -> Iterator[tuple[str, str, Estimate[Any]]]:
        """The name, the words for a warning, and the fitted value of each."""
        yield self.energy_key, f"the {self.energy_name}", self.coulomb_energy(fitted)

    def never_negative(self, fitted: Correlated) -> dict[str, Estimate[Floats]]:
        """By the words for a warning."""
        return {}

    def estimates(self, fitted: Correlated) -> dict[str, Estimate[Floats]]:
        return {}

    def v0_energy(self, fitted: Correlated) -> Estimate[float] | None:
        return None

    def energy(self, fitted: Correlated, interaction: "Interaction") -> Estimate[float]:
        raise self._only_coulomb(interaction)

    def pair_sum(self, fitted: Correlated, interaction: "Interaction") -> Estimate[float]:
        raise self._only_coulomb(interaction)

    def pair_sum_parts(self, fitted: Correlated, interaction: "Interaction") -> list[Estimate[float]]:
        """Those within and between the components."""
        return [self.pair_sum(fitted, interaction), Estimate(0.0, 0.0)]

    def single_mode_energy(self, fitted: Correlated, interaction: "Interaction") -> Dispersion:
        return Dispersion(np.zeros(0), np.zeros(0), np.zeros(0, int), np.zeros(0))

    def cautions(self, interaction: "Interaction") -> list[str]:
        """Warnings that the interaction may not be what the user means for this state."""
        return []

    def suits(self, interaction: "Interaction") -> bool:
        """Whether the interaction's energy at this size may enter a limit."""
        return not self.cautions(interaction)

    def _only_coulomb(self, interaction: "Interaction") -> InputError:
        where = self.state.geometry.name
        return InputError(f"{interaction.source}: the {where} gives only the Coulomb energy; leave it out")


# Those that a job can ask for by name. hpcmc.measurements is where hpcmc 0.1 kept them.
OBSERVABLES: Registry[type[Observable]] = Registry("hpcmc.observables", "hpcmc.measurements.optional")
