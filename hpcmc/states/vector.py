"""A state from a file of coefficients, as exact diagonalization gives it."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from fractions import Fraction
from typing import TYPE_CHECKING, Annotated, Any

from numpy.typing import NDArray

from hpcmc import limits
from hpcmc.protocols.geometry import Spinors
from hpcmc.protocols.state import STATES, State
from hpcmc.reading.values import truth

if TYPE_CHECKING:
    from hpcmc.vectors.fock import FockVector
    from hpcmc.wavefunctions.evaluation import Evaluator


@dataclass(frozen=True)
class VectorFile:
    """All that a run keeps of the file. It is the same vector wherever it lies."""

    name: str = field(compare=False)
    sha256: str
    particles: int
    flux: int
    fermionic: bool
    lz: int | None  # twice L_z; text may mix several
    sz: int | None  # twice S_z, if it has spin
    root: tuple[int, ...] | None  # the occupations from which its basis is squeezed
    lz_symmetrized: bool
    normalization: str | None
    entries: int = field(compare=False)  # about
    is_complex: bool = field(compare=False)
    angular_momentum: float | None = None

    @property
    def system(self) -> str:
        numbers = {"flux": self.flux, "lz": self.lz, "sz": self.sz}
        given = ", ".join(f"{key} = {number}" for key, number in numbers.items() if number is not None)
        kind = "fermions" if self.fermionic else "bosons"
        return f"{self.particles} {kind} ({given}{', squeezed' * bool(self.root)})"

    def table(self) -> dict[str, Any]:
        return asdict(self)


@dataclass(frozen=True)
class Vector(State):
    file: VectorFile
    conjugated: bool = False
    bulk_filling: Fraction | None = None

    is_from_a_file = True

    @property
    def flux(self) -> int:
        return self.file.flux

    @property
    def filling(self) -> Fraction:
        return self.bulk_filling or Fraction(self.file_size, self.flux)

    @property
    def knows_its_filling(self) -> bool:
        return self.bulk_filling is not None

    @property
    def file_size(self) -> int:
        """The number of particles that it can have."""
        return self.flux + 1 - self.file.particles if self.conjugated else self.file.particles

    @property
    def fermionic(self) -> bool:
        return self.file.fermionic

    @property
    def is_closed_form(self) -> bool:
        return False

    @property
    def is_uniform(self) -> bool:
        return self.angular_momentum == 0

    @property
    def angular_momentum(self) -> float | None:
        return self.file.angular_momentum

    @property
    def lz(self) -> int | None:
        return self.file.lz

    @property
    def components(self) -> tuple[int, ...]:
        ups = (self.particles + self.file.sz) // 2 if self.file.sz is not None else 0
        return (ups, self.particles - ups) if 0 < ups < self.particles else (self.particles,)

    @property
    def polarization(self) -> Fraction:
        return Fraction(1) if self.file.sz is None else Fraction(abs(self.file.sz), self.file.particles)

    @property
    def has_room(self) -> bool:
        return True

    def parameter_problem(self) -> str | None:
        if self.conjugated and (not self.fermionic or self.file.sz is not None):
            return "has conjugate = true, which needs fermions of one component; remove it"
        if self.file_size < 2:
            return "has a conjugate with fewer than two particles; remove conjugate = true"
        return "has no pair within a component; give more particles" if self.components == (1, 1) else None

    def size_problem(self) -> str | None:
        return None if self.particles == self.file_size else f"is not the vector's {self.file_size}"

    def without_size(self) -> State:
        """Vectors are sizes of one state if they have one `filling`, and their names differ only in size."""
        from hpcmc.vectors.names import series_of

        if not self.knows_its_filling:
            return self
        file = VectorFile(
            "", series_of(self.file.name), 0, 1, self.fermionic, None, None, None, False, None, 0, False
        )
        return replace(self, particles=0, file=file)

    def expansion(self) -> "FockVector":
        from hpcmc.vectors.loading import load_vector

        vector = load_vector(self.file)
        return vector.conjugate() if self.conjugated else vector

    def evaluation_problem(self) -> str | None:
        if not self.fermionic and (
            self.particles > limits.BOSONS_WITH_VALUES or self.flux + self.particles >= limits.SLOTS
        ):
            return (
                f"a vector of bosons has values only for up to {limits.BOSONS_WITH_VALUES} particles, with "
                f"particles + flux below {limits.SLOTS}"
            )
        return None

    def evaluator(self) -> "Evaluator":
        from hpcmc.vectors.values import VectorEvaluator

        return VectorEvaluator(self.expansion())

    def log_polynomial(self, spinors: Spinors) -> NDArray[Any]:
        from hpcmc.wavefunctions.evaluation import evaluator_of

        return evaluator_of(self)(spinors)

    @property
    def evaluator_bytes(self) -> int:
        copies = 1 + (
            self.conjugated or not self.fermionic or self.file.sz is not None or self.file.lz_symmetrized
        )
        return self.file.entries * (copies * (self.particles + 8) + 16 + 16 * self.file.is_complex)


def _stored_file(table: Any) -> VectorFile:
    """The reader of the key `source`. It opens nothing, and so takes no file name."""
    if isinstance(table, VectorFile):
        return table
    if not isinstance(table, Mapping):
        raise ValueError("is a vector, which cannot be a cluster; give a closed form")
    try:
        return VectorFile(**{**table, "root": table["root"] and tuple(table["root"])})
    except (TypeError, KeyError):
        raise ValueError("is a damaged description of a vector; restore job.json, or remove it") from None


def _filling(value: Any) -> str:
    try:
        exact = Fraction(str(value).replace(" ", ""))
    except (ValueError, ZeroDivisionError):
        exact = Fraction(0)
    if exact <= 0 or max(exact.numerator, exact.denominator) > limits.PARTICLES:
        raise ValueError('is no filling; write a positive fraction, as in "2/5"')
    return str(exact)


@STATES.register("vector")
def _vector(
    particles: int,
    source: Annotated[VectorFile, _stored_file],
    conjugate: Annotated[bool | None, lambda value: truth(value) or None] = None,
    filling: Annotated[str | None, _filling] = None,
) -> State:
    return Vector(particles, source, bool(conjugate), Fraction(filling) if filling else None)
