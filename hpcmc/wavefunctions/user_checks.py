"""Try a user's module on a few configurations, in plain Python, and say what is wrong with it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hpcmc.engine.simd import Array
from hpcmc.errors import InputError
from hpcmc.sphere.spinors import scattered_spinors
from hpcmc.sphere.spiral import shaken_spiral
from hpcmc.states import Custom
from hpcmc.usercode.parameters import with_parameters
from hpcmc.wavefunctions.user_agreement import SampledModule

_TOLERANCE, _STEP = 1e-4, 1e-5
_MOMENTUM_TOLERANCE, _TURN = 0.02, 0.005  # the turn, in radians, is divided by 1 + L
_MOST_ROUNDING = 1e-8  # any more would spoil the slopes over that step


def check_module(state: Custom) -> None:
    rng = np.random.default_rng(0)
    trial = _Trial(state, shaken_spiral(rng, state.particles), rng)
    checks = (trial.is_a_number, trial.has_its_degree, trial.has_its_symmetry, trial.is_holomorphic)
    for check in (
        *checks,
        trial.has_its_angular_momentum,
        trial.has_no_pole,
        trial.ratio_agrees,
        trial.gradient_agrees,
    ):
        with np.errstate(all="ignore"):
            problem = check()
            if problem and check != trial.is_a_number:
                problem = trial.is_precise() or problem
        if problem:
            given = "".join(f", {name} = {value:g}" for name, value in state.parameters.values.items())
            raise InputError(
                f"{state.module.source.name}, with {state.particles} particles{given}: {problem}"
            )
    SampledModule.of(state)


class _Trial:
    """Each check returns what is wrong, if anything is."""

    def __init__(self, state: Custom, z: Array, rng: np.random.Generator) -> None:
        self.state, self.z, self.rng = state, z, rng
        self.names = state.module.source.names

    def is_a_number(self) -> str | None:
        value = self._call("log_amplitude", self.z)
        if np.ndim(value) or not isinstance(np.asarray(value).item(), int | float | complex):
            return f"log_amplitude returns {str(value)[:40]}; return one complex number, log Ψ"
        is_noise = not abs(self._ratio(self._kicked(0, 1e-9)) - 1) < 1e-3
        if np.real(value) == -np.inf or (np.isfinite(value) and is_noise):
            return (
                "Ψ is zero or mere rounding, so the state vanishes identically; "
                "if a product only underflows, add logarithms"
            )
        if not np.isfinite(value):
            return f"log_amplitude returns {value}; leave out the pairs i = j, and keep numbers complex"
        return None

    def is_precise(self) -> str | None:
        """Rounding, which second differences show, makes other checks fail with a misleading cause."""
        kicks = 1e-6 * np.exp(1j * np.arange(6))
        rounding = max(
            abs(self._ratio(self._kicked(0, h)) * self._ratio(self._kicked(0, -h)) - 1) for h in kicks
        )
        if not rounding > _MOST_ROUNDING:
            return None
        return (
            f"Ψ has rounding errors of {rounding:.0e}, as in single precision, and its derivatives need "
            "double precision; use complex128 throughout (in JAX, set jax_enable_x64), "
            "and avoid sums that cancel"
        )

    def has_its_degree(self) -> str | None:
        for i in (0, len(self.z) - 1):
            turned = self.z.copy()
            turned[i] *= np.exp(1e-3j)
            degree = np.log(self._ratio(turned)) / 1e-3j
            if not abs(degree - self.state.flux) < 0.01:
                hint = (
                    "return the complex logarithm, with its phase"
                    if abs(degree) < 0.01
                    else "correct one of the two"
                )
                return (
                    f"Ψ has the degree {round(degree.real, 2) + 0:g} in particle {i}'s (u, v), "
                    f"but flux gives {self.state.flux}; {hint}"
                )
        return None

    def has_its_symmetry(self) -> str | None:
        """Within each component. Between them, Ψ need have none."""
        sign, has_two = -1 if self.state.fermionic else 1, len(self.state.members) > 1
        pairs = (
            (own[0], other)
            for own in self.state.members
            for other in {*own[1:2], own[len(own) // 2], own[-1]}
        )
        for first, other in (pair for pair in pairs if pair[0] != pair[1]):
            exchanged = self.z.copy()
            exchanged[[first, other]] = self.z[[other, first]]
            if abs((found := self._ratio(exchanged)) + sign) < _TOLERANCE:
                kind = "symmetric" if self.state.fermionic else "antisymmetric"
                where = f" of particles {first} and {other}" * has_two
                return (
                    f"Ψ is {kind} under exchange{where}, but fermionic is {self.state.fermionic}; correct one"
                )
            if not abs(found - sign) < _TOLERANCE:
                problem = f"Ψ is neither symmetric nor antisymmetric in particles {first} and {other}"
                if has_two:
                    return (
                        f"{problem}, which `components` puts in one; u and v hold the first component first"
                    )
                return (
                    f"{problem}; for spin or layers, define components(particles), and to sum over "
                    "partitions, give one cluster's function as a clustered state's `cluster`"
                )
        return None

    def is_holomorphic(self) -> str | None:
        along, across = self._slope(0, 1), self._slope(0, 1j)
        if not abs(along - across) < 10 * _TOLERANCE * (1 + abs(along)):
            return (
                "Ψ depends on the conjugates of u and v, and so is not in the lowest Landau level; project it"
            )
        return None

    def has_its_angular_momentum(self) -> str | None:
        a, b = scattered_spinors(self.rng, ())
        factor, declared = self._rotated(self.z, a, b), self.state.angular_momentum
        if not declared and abs(factor - 1) < _TOLERANCE:
            return None
        found, other = self._momentum(self.z), self._momentum(shaken_spiral(self.rng, len(self.z)))
        nearest = round(2 * found.real) / 2 if np.isfinite(found) else np.nan
        is_definite = abs(found - nearest) + abs(other - nearest) < _MOMENTUM_TOLERANCE
        if is_definite and nearest != declared:
            given = f"angular_momentum gives {declared:g}; correct one of the two"
            return f"Ψ has the angular momentum L = {nearest:g}, but " + (
                given
                if declared
                else "is taken for invariant; define angular_momentum(particles), which returns L"
            )
        if declared:
            return (
                None
                if is_definite
                else "Ψ is no eigenstate of L²; couple its orbitals to one angular momentum"
            )
        return (
            f"Ψ is not rotationally invariant: a rotation of all particles multiplies it by {factor:.3g}; "
            "build it from u_i v_j − u_j v_i or from filled shells"
        )

    def has_no_pole(self) -> str | None:
        for i, other in ((0, 1), (0, len(self.z) - 1), (len(self.z) - 2, len(self.z) - 1)):
            close, closer = self.z.copy(), self.z.copy()
            close[i], closer[i] = self._kicked(other, 1e-2)[other], self._kicked(other, 1e-3)[other]
            if abs(self._ratio(closer)) > max(5 * abs(self._ratio(close)), 1e-3):
                return "Ψ has a pole where two particles meet; multiply it by more factors u_i v_j − u_j v_i"
        return None

    def ratio_agrees(self) -> str | None:
        for i in range(len(self.z)) if callable(self.names.get("ratio")) else ():
            moved = self._kicked(i, 0.1 + 0.05j)
            found, expected = self._call("ratio", self.z, i, *moved[i]), self._ratio(moved)
            if not _agree(lambda: abs(found / expected - 1) < _TOLERANCE):  # noqa: B023
                return f"ratio gives {found} for particle {i}, where Ψ(moved)/Ψ is {expected:.6g}; correct it"
        return None

    def gradient_agrees(self) -> str | None:
        if not callable(self.names.get("gradient")):
            return None
        found, (u, v) = self._call("gradient", self.z), self.z.conj().T
        expected = np.array([self._slope(i, 1) for i in range(len(self.z))])
        if not _agree(
            lambda: len(found) == 2 and np.allclose(v * found[0] - u * found[1], expected, 1e-3, 1e-3)
        ):
            return "gradient does not match log_amplitude; return the two arrays ∂ log Ψ/∂u and ∂ log Ψ/∂v"
        return None

    def _call(self, name: str, z: Array, *arguments: Any) -> Any:
        function = with_parameters(self.state.module.source, name, self.state.parameters)
        with self.state.module.source.blamed():
            return function(z[:, 0].copy(), z[:, 1].copy(), *arguments)

    def _ratio(self, z: Array, start: Array | None = None) -> complex:
        before = self._call("log_amplitude", self.z if start is None else start)
        return complex(np.exp(self._call("log_amplitude", z) - before))

    def _rotated(self, z: Array, a: complex, b: complex) -> complex:
        """The factor by which Ψ changes."""
        return self._ratio(z @ np.array([[a, b], [-np.conj(b), np.conj(a)]]), z)

    def _momentum(self, z: Array) -> complex:
        """The L for which L²Ψ = L(L + 1)Ψ at this configuration, by second differences about three axes."""
        angle = _TURN / (1 + (self.state.angular_momentum or len(z)))
        turns = [(np.cos(angle / 2), sign * np.sin(angle / 2)) for sign in (1, -1)]
        factors = [
            self._rotated(z, a, b) for c, s in turns for a, b in ((c + 1j * s, 0), (c, s), (c, 1j * s))
        ]
        return complex(np.sqrt((6 - sum(factors)) / angle**2 + 0.25) - 0.5)

    def _kicked(self, i: int, kick: complex) -> Array:
        z = self.z.copy()
        z[i] = (z[i] + kick * z[i, ::-1].conj() * [1, -1]) / np.hypot(1, abs(kick))
        return z

    def _slope(self, i: int, direction: complex) -> complex:
        """Λ_i log Ψ in any direction, if Ψ is holomorphic."""
        ahead, behind = (self._ratio(self._kicked(i, sign * _STEP * direction)) for sign in (1, -1))
        return (ahead - behind) / (2 * _STEP * direction)


def _agree(comparison: Callable[[], Any]) -> bool:
    try:
        return bool(comparison())
    except (TypeError, ValueError):  # the function gave something else than numbers
        return False
