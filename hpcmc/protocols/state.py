"""What the rest of hpcmc knows of a wave function."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, TypeAlias

from numpy.typing import NDArray

from hpcmc.engine.statistics.matrices import hermitian_basis
from hpcmc.protocols.geometry import GEOMETRIES, Geometry, Spinors
from hpcmc.protocols.registry import Registry

if TYPE_CHECKING:
    from hpcmc.states.custom import Custom
    from hpcmc.states.excited import Excited
    from hpcmc.vectors.fock import FockVector
    from hpcmc.wavefunctions.evaluation import Evaluator
    from hpcmc.wavefunctions.factor import Factor

Position: TypeAlias = tuple[float, float]  # the polar angle and the azimuth, in degrees
INNER_STATE = "a table with the keys of [state]"  # in place of a key's reader


class Clustering(NamedTuple):
    """Φ^jastrow times the product of Φ^m over k equal clusters, summed over all partitions."""

    k: int
    m: int
    jastrow: int


@dataclass(frozen=True)
class State(ABC):
    """A state in the lowest Landau level, as a polynomial in the particles' spinors (u, v).

    Φ stands for the product of d_ij = u_i v_j − u_j v_i over all pairs. Only the methods from `factors` on
    evaluate the polynomial, and so only they may import kernels.
    """

    is_conjugate: ClassVar[bool] = False
    is_from_a_file: ClassVar[bool] = False
    is_of_spins: ClassVar[bool] = False  # then its `particles` are the sites of a lattice

    particles: int
    geometry: Geometry = field(default_factory=lambda: GEOMETRIES["sphere"](), kw_only=True)

    @property
    @abstractmethod
    def flux(self) -> int:
        """The degree of the polynomial in each particle, which is 2Q on the sphere."""

    @property
    @abstractmethod
    def filling(self) -> Fraction: ...

    @property
    @abstractmethod
    def fermionic(self) -> bool: ...

    @abstractmethod
    def size_problem(self) -> str | None:
        """Why the state does not exist with this many particles, if it does not."""

    def parameter_problem(self) -> str | None:
        """Why the state exists at no size, with the remedy, if that is so."""
        return None

    @property
    def is_closed_form(self) -> bool:
        """Whether it is a product of factors, with no sum over partitions."""
        return True

    @property
    def is_uniform(self) -> bool:
        """Whether the polynomial is invariant under rotations of the sphere."""
        return True

    @property
    def angular_momentum(self) -> float | None:
        """L, if it has one. With a spectrum, it is that of the level which all other observables describe."""
        return 0 if self.is_uniform else None

    @property
    def lz(self) -> int | None:
        """Twice L_z, if it is known to have one."""
        return 0 if self.is_uniform and not self.excited else None

    @property
    def knows_its_filling(self) -> bool:
        """If not, `filling` is particles/flux, which gives its energies no density correction."""
        return True

    @property
    def components(self) -> tuple[int, ...]:
        """The sizes of its one or two components, such as spins or layers, which hold the particles in turn.

        Ψ has its symmetry under exchange within each, and all particles have the same flux.
        """
        return (self.particles,)

    @property
    def members(self) -> list[range]:
        """The particles of each component."""
        return [range(*ends) for ends in itertools.pairwise(itertools.accumulate(self.components, initial=0))]

    @property
    def polarization(self) -> Fraction:
        """|N_↑ − N_↓|/N in the limit of large N."""
        return Fraction(1)

    @property
    def spin(self) -> float | None:
        """The total spin S, if Ψ is known to have one with its components as the spins up and down."""
        return None

    @property
    def excited(self) -> "Excited | None":
        """The state itself, if it has a spectrum of levels."""
        return None

    @property
    def functions(self) -> int:
        """How many wave functions span it."""
        return 1

    @property
    def matrix_basis(self) -> NDArray[Any]:
        """The Hermitian matrices E_c over its functions, whose components tr(E_c w) a run keeps."""
        return hermitian_basis(self.functions)

    @property
    def rivals_as(self) -> "State | None":
        """The ground state on the sphere that it stands for, if its limit competes with those of others."""
        return self if self.is_uniform and not self.excited else None

    def on_torus(self) -> "State | None":
        """Its ground space there, if hpcmc has it."""
        return None

    @property
    def quasiholes(self) -> tuple[Position, ...]:
        return ()

    @property
    def clustering(self) -> Clustering | None:
        """Its form, if it is built from powers of Φ alone. Those have the fastest kernels."""
        return None

    @property
    def users_part(self) -> "Custom | None":
        """The user's own state that it is, or is built from."""
        return None

    @property
    def has_room(self) -> bool:
        """Whether the level holds any state with its symmetry. If not, it vanishes identically."""
        from hpcmc.states.counting import fits

        return not self.is_uniform or len(self.components) > 1 or fits(self.particles, self)

    @property
    def pairs(self) -> int:
        return self.particles * (self.particles - 1) // 2

    @property
    def size_in_words(self) -> str:
        return f"N = {self.particles}"

    def without_size(self) -> "State":
        """What its sizes have in common."""
        return replace(self, particles=0)

    def factors(self) -> list["Factor"]:
        """The factors whose product a closed form is."""
        raise ValueError(f"{self} has no closed form for the direct method")

    def log_polynomial(self, spinors: Spinors) -> NDArray[Any]:
        """For a closed form at (configurations, particles, 2), up to a constant."""
        from hpcmc.wavefunctions.evaluation import log_values

        return log_values(self.factors(), spinors)

    def evaluation_problem(self) -> str | None:
        """Why it has no `evaluator` at this size, in words that follow "since"."""
        return None

    def evaluator(self) -> "Evaluator":
        """What gives its values, for overlaps and entanglement."""
        from hpcmc.wavefunctions.evaluation import ProductEvaluator

        return ProductEvaluator(self.factors(), self.particles)

    @property
    def evaluator_bytes(self) -> int:
        return 0

    def expansion(self) -> "FockVector":
        """Its coefficients, for a vector or a Jack polynomial."""
        from hpcmc.exact.vectors import jack_vector

        return jack_vector(self)

    def check(self) -> None:  # noqa: B027
        """Refuse, before any sampling, a state that is wrongly written or whose terms cancel."""


# A builder's parameters are the keys of [state], each annotated with its reader. A state within another is
# built with no particles.
STATES: Registry[Callable[..., State]] = Registry("hpcmc.states")
