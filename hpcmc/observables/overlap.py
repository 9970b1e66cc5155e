"""|⟨Ψ_0|Ψ_1⟩| for normalized states, from weights w_ab that are 2 × 2 matrices."""

from dataclasses import replace
from typing import Any

import numpy as np

from hpcmc.engine.statistics.estimate import Correlated, Estimate, Floats
from hpcmc.engine.statistics.fit import Fit, fit_means
from hpcmc.engine.statistics.plain import PlainMeans
from hpcmc.engine.statistics.tables import Columns, Table, table_of
from hpcmc.protocols.observable import Observable, Samples, Solution

_CLEARLY_NOT_ZERO = 3  # errors
_CLEAR_NORM = 10
_TAIL = 10  # near an overlap of 1, a rare sample has |Ψ − Ψ'|² at about this many times its mean


class Overlap(Observable):
    """Its fitted quantities are G_11 and the real and imaginary part of G_01, all over G_00."""

    name, size, takes_matrices = "overlap", 3, True

    def fill(self, samples: Samples) -> Columns:
        w = np.asarray(samples.matrices)
        return {"w_overlap": np.column_stack([w[:, 1, 1].real, w[:, 0, 1].real, w[:, 0, 1].imag])}

    def fit(self, bins: Table) -> Fit:
        """The other state is first normalized roughly, so that all three are near 1 or below."""
        norm = bins["w_overlap"][:, 0].sum() / bins["w"].sum()
        scaled = {name: bins[name] for name in ("w", "w2", "w4")} | {
            "w_overlap": bins["w_overlap"] / norm ** np.array([1, 0.5, 0.5])
        }
        parts = scaled["w_overlap"][:, 1:].sum(axis=0) / bins["w"].sum()
        fit = fit_means(
            table_of(scaled), "w_overlap", 1.0, likely=np.clip(_TAIL * (1 - parts @ parts), 1e-6, 1)
        )
        # Near 1, the places where the states differ are rare, and a run that has met few of them is too high.
        slopes = np.append(-parts @ parts, 2 * parts)
        scaled["w_overlap"] = scaled["w_overlap"] @ slopes
        events = PlainMeans(table_of(scaled), "w_overlap").unseen_events()
        return replace(fit, unresolved=np.outer(events, [1, 0, 0]))

    def of_exact(self, solution: Solution) -> Correlated:
        return Correlated.exact(np.array([1, *solution["overlap"], 0]))

    def problem(self, fitted: Correlated) -> str | None:
        norm = fitted[:1].entries()
        if norm.value[0] > _CLEAR_NORM * norm.error[0]:
            return None
        return "the norm of the other state is too uncertain to divide by; run longer"

    def estimates(self, fitted: Correlated) -> dict[str, Estimate[Floats]]:
        return {}

    def findings(self, fitted: Correlated) -> dict[str, Any]:
        norm, real, imag = fitted.value
        modulus = max(np.hypot(real, imag), 1e-300)
        slope = np.array([-modulus / (2 * norm), real / modulus, imag / modulus]) / np.sqrt(norm)
        error = fitted.scalar(slope).error
        if modulus < _CLEARLY_NOT_ZERO * error:  # noise in any direction then raises the modulus
            error = float(np.hypot(*fitted.curve(np.eye(3)[1:]).error) / np.sqrt(norm))
        return {self.name: Estimate(float(np.hypot(real, imag) / np.sqrt(norm)), error)}
