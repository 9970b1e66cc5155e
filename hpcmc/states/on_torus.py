"""The whole ground space that a family of states has on the torus."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any, NoReturn, cast

from numpy.typing import NDArray

from hpcmc.errors import InputError
from hpcmc.protocols.geometry import Spinors
from hpcmc.protocols.state import Clustering, State

if TYPE_CHECKING:
    from hpcmc.wavefunctions.factor import Factor


@dataclass(frozen=True)
class OnTorus(State):
    """Laughlin's or Read and Rezayi's state, or else Halperin's with the `exponents` within and between."""

    family: State  # on the sphere, with no particles
    exponents: tuple[int, int] | None = None

    @property
    def on_sphere(self) -> State:
        return replace(self.family, particles=self.particles)

    @property
    def flux(self) -> int:
        return int(self.particles / self.filling)

    @property
    def filling(self) -> Fraction:
        return self.family.filling

    @property
    def fermionic(self) -> bool:
        return self.family.fermionic

    @property
    def components(self) -> tuple[int, ...]:
        return self.on_sphere.components

    @property
    def polarization(self) -> Fraction:
        return self.family.polarization

    @property
    def clustering(self) -> Clustering | None:
        return self.family.clustering

    @property
    def is_closed_form(self) -> bool:
        return self.family.is_closed_form

    @property
    def is_uniform(self) -> bool:
        return False

    @property
    def rivals_as(self) -> State:
        return self.family

    @property
    def quartic(self) -> float:
        """The coefficient of q⁴ in S(q), which the shift 𝒮 fixes as (𝒮 − 2)/8."""
        return (self.flux - self.on_sphere.flux - 2) / 8

    @property
    def spin_ratio(self) -> float:
        """S(q) of the spin over that of the charge, at small q. For (m, m, m) the first does not vanish."""
        m, n = self.exponents or (1, 0)
        return (m + n) / (m - n) if m > n else math.inf

    @property
    def least_charge(self) -> Fraction:
        """e*, that of its lightest quasiparticle."""
        return self.filling / (2 if self.exponents else cast(Clustering, self.clustering).k)

    @property
    def functions(self) -> int:
        if self.exponents:
            return (self.exponents[0] ** 2 - self.exponents[1] ** 2) or self.exponents[0]
        k, m, jastrow = cast(Clustering, self.clustering)
        return (k + 1) * (k * jastrow + m) // 2

    @property
    def matrix_basis(self) -> NDArray[Any]:
        from hpcmc.torus.spaces import cluster_components, halperin_components

        if self.exponents:
            return halperin_components(*self.exponents)
        return cluster_components(cast(Clustering, self.clustering).k)

    def on_torus(self) -> State:
        return self

    def parameter_problem(self) -> str | None:
        return self.family.parameter_problem()

    def size_problem(self) -> str | None:
        return self.on_sphere.size_problem()

    def factors(self, label: int = 0) -> list["Factor"]:
        """Their product has the modulus of a state without its centre of mass. A label picks a Pfaffian."""
        from hpcmc.wavefunctions.torus.factors import factors_of

        return factors_of(self, label)

    def log_polynomial(self, spinors: Spinors) -> NoReturn:
        raise InputError(
            "log_amplitude: on the torus hpcmc leaves out the centre of mass, and has no values; use `draw`"
        )

    def evaluation_problem(self) -> str | None:
        return "a ground space on the torus has neither overlaps nor entanglement"
