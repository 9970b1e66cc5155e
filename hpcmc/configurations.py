"""A state's values and configurations in Python, with no folder and no MPI."""

import secrets
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hpcmc import limits
from hpcmc.engine.runner.chain import ChainStepper
from hpcmc.engine.runner.ranks import Ranks
from hpcmc.engine.runner.sampler import Share
from hpcmc.engine.runner.threads import one_thread
from hpcmc.errors import InputError
from hpcmc.job import Case, make_job
from hpcmc.observables.users import shuffled
from hpcmc.protocols.observable import Samples
from hpcmc.protocols.state import State

_Table = Mapping[str, Any]
_MOST_PARTICLES_UNCHECKED, _MOST_ROUNDING = 30, 1e-4  # the second is that of log Ψ


@dataclass(frozen=True)
class Configurations:
    """The mean of any function f of the positions is Σ weights × f / Σ weights. Weights may be negative.

    Rows follow each other in a Markov chain, and so are correlated. For a mean with an honest error, give f
    to a job under `measure.observables`.
    """

    u: NDArray[np.complex128]  # (samples, particles); 1 on the disk
    v: NDArray[np.complex128]  # z on the disk
    weights: NDArray[np.float64]
    # (samples, a, b): the weights for ⟨Ψ_a|f|Ψ_b⟩, for several functions of quasiholes or of spins
    matrices: NDArray[np.complex128] | None = None


def log_amplitude(state: _Table, u: ArrayLike, v: ArrayLike, geometry: _Table | str | None = None) -> Any:
    """log Ψ of a closed form or a vector, up to a constant, at positions u and v (…, particles).

    `state` and `geometry` are as for `make_job`. On the sphere each (u, v) is normalized first. On the disk
    give u = 1 and v = z, and Ψ includes exp(−Σ|z|²/4). The result has the leading shape of the positions, and
    one more axis if quasiholes span several functions.
    """
    if not isinstance(state, Mapping):
        raise InputError('log_amplitude: state is no table; give one such as {"name": "laughlin", "m": 3}')
    try:
        points = np.stack(np.broadcast_arrays(np.asarray(u, complex), np.asarray(v, complex)), axis=-1)
        count = points.shape[-2]
    except (TypeError, ValueError, IndexError):
        raise InputError(
            "log_amplitude: u and v are no arrays of one shape; give each as (…, particles)"
        ) from None
    own = _only_case({"particles": count, **state}, None, geometry, 0).state
    if own.particles != count:
        raise InputError(
            f"log_amplitude: there are {count} positions for {own.particles} particles; give as many"
        )
    if not (own.is_closed_form or own.is_from_a_file):
        raise InputError(
            "log_amplitude: the state is a sum over partitions, and has no closed form; use `draw`"
        )
    with np.errstate(all="ignore"):
        spinors = own.geometry.spinors(own, points.reshape(-1, count, 2))
        if not np.isfinite(spinors).all():
            raise InputError(
                f"log_amplitude: a pair (u, v) is no point on the {own.geometry.name}; correct it"
            )
        logs = own.log_polynomial(spinors)
        if count > _MOST_PARTICLES_UNCHECKED and not own.is_from_a_file:
            _warn_of_lost_digits(own, spinors, logs)
        logs = (logs.T + own.geometry.log_factor(own, spinors).sum(axis=1)).T
    return logs.reshape(points.shape[:-2] + logs.shape[1:])[()]


def _warn_of_lost_digits(state: State, spinors: NDArray[Any], logs: NDArray[Any]) -> None:
    """Exchanging like particles changes only the rounding of |Ψ|."""
    backwards = np.concatenate([own[::-1] for own in state.members])
    change = abs((logs - state.log_polynomial(spinors[:, backwards])).real)
    if lost := np.count_nonzero((change > _MOST_ROUNDING).reshape(len(spinors), -1).any(axis=1)):
        warnings.warn(
            f"log_amplitude: rounding changes log Ψ by up to {np.nanmax(change):.1g} at {lost} of "
            f"{len(spinors)} configurations, as it can where particles are spread far less evenly than in "
            "the liquid; take positions from `draw`",
            RuntimeWarning,
            stacklevel=3,
        )


def draw(
    state: _Table,
    samples: int,
    *,
    method: _Table | None = None,
    geometry: _Table | str | None = None,
    seed: int | None = None,
) -> Configurations:
    """Weighted configurations of any state, from one chain after burn-in.

    The tables are as for `make_job`.
    """
    case = _only_case(state, method, geometry, secrets.randbits(48) if seed is None else seed, samples)
    if not (case.job.method.is_sampled or method):
        return draw(state, samples, method={"name": "direct"}, geometry=geometry, seed=seed)
    if not case.job.method.is_sampled:
        raise InputError(f"draw: method {case.job.method.name} takes no samples; use method auto")
    if (wanted := case.job.run.samples or 0) * case.particles > limits.DRAWN:
        raise InputError(
            f"draw: that is more than {limits.DRAWN:.0e} positions; draw several times with other seeds"
        )
    stepper, batches = ChainStepper(case, case.sampler(Share()), Ranks()), []
    with one_thread():
        for batch in stepper.weighted_batches():
            batches.append(cast(Samples, batch)[:wanted])
            if (wanted := wanted - len(batch.weights)) <= 0:
                break
    spinors, weights, matrices = (
        [getattr(each, name) for each in batches] for name in ("spinors", "weights", "matrices")
    )
    u, v = np.moveaxis(
        case.state.geometry.coordinates(case.state, shuffled(case.state, np.concatenate(spinors))), -1, 0
    )
    return Configurations(
        u,
        v,
        np.concatenate(weights),
        np.concatenate(matrices) if matrices[0] is not None and case.state.functions > 1 else None,
    )


def _only_case(
    state: _Table, method: _Table | None, geometry: _Table | str | None, seed: int, samples: int = 1
) -> Case:
    job = make_job(state, method, {"samples": samples, "seed": seed}, geometry=geometry)
    if len(job.sizes) > 1 or len(job.scanned()) > 1:
        raise InputError("state: has a list of sizes or of a parameter's values; give one of each")
    case = Case(job, job.sizes[0])
    case.check()
    return case
