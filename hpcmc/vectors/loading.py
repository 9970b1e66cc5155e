"""From a file, and what is known of it, to a normalized vector."""

import hashlib
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcmc import limits
from hpcmc.errors import InputError
from hpcmc.states.vector import VectorFile
from hpcmc.vectors.bases import Basis, Rows, as_words, mirrored
from hpcmc.vectors.binary import is_binary, read_coefficients
from hpcmc.vectors.fock import FockVector, with_spins_apart
from hpcmc.vectors.index import Index
from hpcmc.vectors.text import Listing, read_listing

_NORM_TOLERANCE = 1e-4  # text may have as few as five digits
_NEGLIGIBLE = 1e-10  # of the squared norm


@contextmanager
def about(path: Path) -> Iterator[None]:
    """Every refusal names the file."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def load_vector(file: VectorFile) -> FockVector:
    with about(path := Path(file.name)):
        if checksum(path) != file.sha256:
            raise InputError("has changed since the job was read; restore it, or start a new run with --out")
        if is_binary(path):
            return from_coefficients(file, read_coefficients(path))
        return from_listing(file, read_listing(path))


def from_coefficients(file: VectorFile, coefficients: NDArray[Any]) -> FockVector:
    if not np.isfinite(coefficients).all():
        raise InputError("holds numbers that are not finite, and so is damaged; copy or compute it again")
    rows, flux = _rows_for(file, len(coefficients)), file.flux
    if file.sz is not None:
        vector = with_spins_apart(flux, (file.particles + file.sz) // 2, rows, coefficients)
    else:
        vector = FockVector(flux, file.fermionic, (file.particles,), rows, coefficients)
    return _normalized(file, _unfolded(vector) if file.lz_symmetrized else vector)


def from_listing(file: VectorFile, listing: Listing) -> FockVector:
    rows, coefficients = listing.rows, listing.coefficients
    if (repeats := Index.of(rows).places(rows) != np.arange(len(rows))).any():
        raise InputError(f"lists its state number {repeats.argmax() + 1} a second time; list each once")
    if file.fermionic and (rows[:, 1:] == rows[:, :-1]).any():
        raise InputError('has two fermions in one orbital; if it holds bosons, give statistics = "bosons"')
    with np.errstate(over="ignore"):
        is_whole = abs(np.vdot(coefficients, coefficients).real - 1) < _NEGLIGIBLE
    if not (is_whole or listing.is_counted) and _breaks_off(file, rows):
        raise InputError(
            f"is cut short: its {len(rows):,} states are only the first of their basis; copy the file again, "
            "or list the others with the coefficient 0"
        )
    if not (is_whole or listing.ends_cleanly):
        raise InputError(
            "may be cut short, as it ends within a line; copy it again, or end it with a line break"
        )
    vector = FockVector(file.flux, file.fermionic, (file.particles,), rows, coefficients)
    return _normalized(file, (_unfolded(vector) if file.lz_symmetrized else vector.in_order()))


def basis_of(file: VectorFile) -> Basis:
    """Without the symmetry under L_z → −L_z."""
    if file.root:
        root = np.repeat(np.arange(len(file.root), dtype=np.uint8), file.root)[::-1]
        return Basis.squeezed(root[None], file.flux, file.fermionic)
    if file.sz is not None:
        return Basis.with_spin(file.particles, file.flux, file.lz or 0, (file.particles + file.sz) // 2)
    return Basis.full(file.particles, file.flux, file.lz or 0, file.fermionic)


def _rows_for(file: VectorFile, entries: int) -> Rows:
    basis = basis_of(file)
    if basis.nodes > limits.NODES_OF_A_BASIS:
        raise InputError(f"would be of {file.system}, a basis too large to count; check its name and keys")
    dimension = basis.dimension()
    if file.lz_symmetrized and entries <= dimension <= 2 * entries:
        rows = basis.rows()
        rows = rows[as_words(rows) <= as_words(mirrored(rows, file.flux))]
        if (dimension := len(rows)) == entries:
            return rows
    elif file.lz_symmetrized:
        dimension //= 2
    elif dimension == entries:
        return basis.rows()
    if entries < dimension <= 2 * entries and not (file.lz or file.lz_symmetrized or file.sz is not None):
        remedy = "For a squeezed basis give `reference`, and for a symmetrized one `lz_symmetrized = true`"
    elif entries < dimension and not file.root:
        remedy = "For a squeezed basis, name the file of its root as `reference`"
    else:
        remedy = (
            "hpcmc reads the full, squeezed and even L_z-symmetrized bases, and that of fermions with spin"
        )
    raise InputError(
        f"has the dimension {entries:,}, but {file.system} have {'about ' * file.lz_symmetrized}"
        f"{dimension:,} states; if the file was renamed, give its particles, flux, statistics and lz as "
        f"keys. {remedy}"
    )


def _unfolded(vector: FockVector) -> FockVector:
    """A state and its mirror image both get c/√2."""
    images = mirrored(vector.rows, vector.flux)
    differs = (images != vector.rows).any(axis=1)
    if (Index.of(vector.rows).places(images[differs]) >= 0).any():
        raise InputError("lists states beside their mirror images; give lz_symmetrized = false")
    coefficients = vector.coefficients * np.where(differs, math.sqrt(0.5), 1)
    rows = np.concatenate([vector.rows, images[differs]])
    return replace(vector, rows=rows, coefficients=np.append(coefficients, coefficients[differs])).in_order()


def _breaks_off(file: VectorFile, rows: Rows) -> bool:
    """Whether the rows are the beginning, and only that, of the basis whose root is the first."""
    if file.lz is None or file.lz_symmetrized or len(rows) < 3:
        return False
    basis = Basis.squeezed(rows[:1], file.flux, file.fermionic)
    if basis.nodes > limits.NODES_OF_A_BASIS or basis.dimension() <= len(rows):
        return False
    return bool((basis.rows(len(rows)) == rows).all())


def _normalized(file: VectorFile, vector: FockVector) -> FockVector:
    if not vector.coefficients.any():
        raise InputError("holds only zeros; copy or compute it again")
    if file.normalization == "monomials":
        return vector.from_monomials()
    with np.errstate(over="ignore"):
        norm = np.linalg.norm(vector.coefficients)
    if not (file.normalization or abs(norm - 1) < _NORM_TOLERANCE):
        raise InputError(
            f"is not normalized: its norm is {norm:.6g}. Unless it is damaged or cut short, say what its "
            'coefficients multiply: give normalization = "monomials" for DiagHam\'s Jack generator without '
            '--normalize, or normalization = "orbitals" for orthonormal basis states'
        )
    return vector.normalized()
