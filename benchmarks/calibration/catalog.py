"""What is calibrated. A new state or observable joins with a line."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hpcmc import Result
from hpcmc.engine.statistics.estimate import Estimate
from hpcmc.states.conjugate import conjugation_problem
from tests.kit.states import (
    HALPERIN,
    NEAREST,
    ONE_EXCHANGE,
    SCATTERED,
    TETRAHEDRON,
    TWO_EXCHANGES,
    USERS,
    added,
    clustered,
    composed,
    custom,
    excited,
    halperin,
    jain,
    lattice,
    laughlin,
    moore_read,
    parton,
    read_rezayi,
    singlet,
    spin_liquid,
    with_holes,
)
from tests.kit.vectors import COULOMB, SPINFUL, inner, vector


def single_mode(result: Result) -> Estimate:
    """Over all L, with NaN where a run does not resolve it."""
    found, numbers = result.single_mode_energy("level=1"), np.full((2, result.flux + 1), np.nan)
    numbers[:, found.L] = found.value, found.error
    return Estimate(*numbers)


def side_by_side(estimates: list[Estimate]) -> Estimate | None:
    numbers = [np.reshape([each.value, each.error], (2, -1)) for each in estimates]
    return Estimate(*np.hstack(numbers)) if numbers else None


def of_fermions(result: Result, read: Callable[[], Estimate]) -> Estimate | None:
    return read() if not conjugation_problem(result.state) else None


def derived(result: Result) -> Estimate | None:
    """A function of a fitted estimate and a plain one, whose noise is correlated."""
    if "dipole" not in result.observables:
        return None
    return result.derived(
        lambda each: each.observables["dipole"].value / each.energy("softening=2").value ** 2
    )


def gram(result: Result) -> Estimate | None:
    """That of a single function is 1 by definition."""
    found = result.gram
    return side_by_side([found.real, found.imag]) if found and found.real.value.size > 1 else None


OBSERVABLES: dict[str, Callable[[Result], Any]] = {
    "Coulomb": lambda result: result.coulomb_energy,
    "V0": lambda result: result.v0_energy,
    "second level": lambda result: result.pair_sum("second-level"),
    "S(L)": lambda result: result.curves.get("structure_factor"),
    "g(r)": lambda result: result.curves.get("pair_correlation"),
    "amplitudes": lambda result: result.curves.get("pair_amplitudes"),
    "nearest neighbour": lambda result: result.observables.get("nearest_neighbour"),
    "overlap": lambda result: result.overlap,
    "Rényi entropy": lambda result: side_by_side([cap.renyi2 for cap in result.entanglement]),
    "cap probabilities": lambda result: side_by_side([cap.probabilities for cap in result.entanglement]),
    "well": lambda result: result.energy("level=1,well=2"),
    "gates": lambda result: result.energy("softening=1,gates=4"),
    "graphene": lambda result: result.energy("graphene,level=2"),
    "single mode": single_mode,
    "conjugate": lambda result: of_fermions(result, lambda: result.conjugate().energy("level=1")),
    "conjugate g(r)": lambda result: of_fermions(result, lambda: result.conjugate().pair_correlation),
    "filled level": lambda result: (
        of_fermions(result, result.filled_level_pair_correlation) if result.state.is_uniform else None
    ),
    "Gram": gram,
    "splitting": lambda result: result.splitting(),
    "moments": lambda result: side_by_side([hole.moments for hole in result.quasiholes]),
    "density": lambda result: (
        result.curves.get("density") or side_by_side([hole.density for hole in result.quasiholes[:1]])
    ),
    "occupations": lambda result: result.curves.get("occupations"),
    "dipole": lambda result: result.observables.get("dipole"),
    "counting": lambda result: result.observables.get("counting"),
    "derived": derived,
    "charge": lambda result: side_by_side([hole.charge for hole in result.quasiholes[:1]]),
    "phases": lambda result: side_by_side([braid.phases for braid in result.exchanges]),
    "differences": lambda result: side_by_side([braid.differences for braid in result.exchanges]),
    "braid matrix": lambda result: side_by_side(
        [part for braid in result.exchanges for part in vars(braid.matrix).values()]
    ),
    "layers": lambda result: result.energy("layers=1.5") if result.components[1] else None,
    "pair sum between": lambda result: result.pair_sum_between("coulomb") if result.components[1] else None,
    "g(r) within": lambda result: result.curves.get("pair_correlation_within"),
    "g(r) between": lambda result: result.curves.get("pair_correlation_between"),
    "S(L) between": lambda result: result.curves.get("structure_factor_between"),
    "amplitudes between": lambda result: result.curves.get("pair_amplitudes_between"),
    "levels": lambda result: result.spectrum("level=1") or result.levels("level=1"),
    "short-range levels": lambda result: result.spectrum({int(result.state.fermionic): 1.0}),
    "gaps": lambda result: result.gaps(),
    "second-level gaps": lambda result: result.gaps("level=1"),
    "roton gap": lambda result: result.roton_gap(),
    "channel overlaps": lambda result: result.channel_overlaps,
}

OF_SPINS: dict[str, Callable[[Result], Any]] = {
    "spin correlations": lambda result: Estimate(
        result.spin_correlation.value[0, 1:], result.spin_correlation.error[0, 1:]
    ),
    "chiralities": lambda result: result.chirality,
    "couplings": lambda result: side_by_side(
        [result.energy(each) for each in ("j1=1", "j1=1,j2=0.5,chirality=0.2")]
    ),
    "spin structure factor": lambda result: (
        result.structure_factor if result.state.geometry.is_periodic else None
    ),
    "levels": lambda result: result.levels("j1=1,chirality=0.2"),
}


@dataclass(frozen=True)
class Trial:
    state: dict[str, Any]
    run: dict[str, Any]
    method: dict[str, Any] = field(default_factory=dict)
    measure: dict[str, Any] = field(default_factory=dict)
    geometry: str | dict[str, Any] | None = None
    ordinary: bool = True  # of such runs, at most a tenth may warn

    @property
    def name(self) -> str:
        words = [_words(table) for table in (self.state, self.method, self.run, self.measure) if table]
        return ", ".join(
            [
                *words,
                *filter(None, [_words(self.geometry) if isinstance(self.geometry, dict) else self.geometry]),
            ]
        ).replace("particles", "N")


def _words(table: dict[str, Any]) -> str:
    def word(key: str, value: Any) -> str:
        if isinstance(value, dict):
            return f"({_words(value)})"
        if key == "observables" and value[0].endswith(".py"):
            return " ".join(map(os.path.basename, value))
        if key == "quasiholes":
            return f"{len(value)} holes"
        return (
            str(value).rpartition("/")[2]
            if key != "spin" and isinstance(value, str)
            else f"{key}={value}".replace("'", "")
        )

    return " ".join(word(key, value) for key, value in table.items())


def samples(count: int, chains: int = 1) -> dict[str, Any]:
    return {"samples": count} | ({"chains": chains} if chains > 1 else {})


TRIALS = [
    # Dilute states, whose correlation hole no sample enters.
    Trial(laughlin(9, 4), samples(20_000)),
    Trial(laughlin(9, 10), samples(20_000)),
    Trial(laughlin(7, 8), samples(2_000), ordinary=False),
    Trial(laughlin(7, 12), samples(10_000)),
    Trial(laughlin(7, 12), {"target_error": 1e-5}),
    Trial(laughlin(7, 6), samples(300_000)),
    Trial(laughlin(5, 12), samples(20_000)),
    Trial(clustered(2, 2, 3, 10), samples(10_000)),
    Trial(clustered(3, 2, 3, 9), samples(10_000)),
    Trial(jain(2, 4, 8), samples(10_000)),
    # Closed forms.
    Trial(laughlin(3, 3), samples(10_000)),
    Trial(laughlin(3, 8), samples(500), ordinary=False),
    Trial(laughlin(3, 8), samples(10_000), measure=NEAREST),
    Trial(laughlin(3, 8), samples(600, chains=16)),
    Trial(laughlin(3, 40), samples(10_000)),
    Trial(laughlin(2, 8), samples(200_000)),
    Trial(moore_read("bosons", 6), samples(10_000)),
    Trial(moore_read("bosons", 16), {"target_error": 3e-4, "chains": 2}),
    Trial(moore_read("bosons", 40), samples(8_000)),
    Trial(moore_read("fermions", 14), samples(10_000)),
    Trial(jain(2, 1, 10), samples(10_000)),
    Trial(jain(2, 1, 6), samples(300_000)),  # long enough for very close pairs
    Trial(jain(2, 2, 12), samples(10_000)),
    Trial(jain(2, 2, 26), samples(10_000)),  # by excursions
    Trial(jain(2, 2, 44), samples(6_000)),  # by trajectories
    Trial(jain(2, 4, 18), samples(4_000)),
    Trial(jain(3, 2, 9), samples(10_000)),
    Trial(jain(-2, 1, 10), samples(10_000)),
    Trial(jain(-2, 2, 12), samples(10_000)),
    Trial(jain(-3, 1, 15), samples(10_000)),
    Trial({"name": "bonderson-slingerland", "particles": 12}, samples(10_000)),
    # Terms drawn by importance.
    Trial(read_rezayi(3, "bosons", 9), samples(100_000)),
    Trial(read_rezayi(3, "bosons", 15), samples(100), ordinary=False),
    Trial(read_rezayi(3, "bosons", 15), samples(500), ordinary=False),
    Trial(read_rezayi(3, "bosons", 15), samples(5_000), measure=NEAREST),
    Trial(read_rezayi(3, "bosons", 15), samples(500, chains=8)),
    Trial(read_rezayi(3, "bosons", 15), {"target_error": 1e-3}),
    Trial(read_rezayi(3, "bosons", 36), samples(4_000)),
    Trial(read_rezayi(3, "fermions", 15), samples(700), ordinary=False),
    Trial(read_rezayi(3, "fermions", 15), samples(5_000)),
    Trial(read_rezayi(3, "fermions", 24), {"target_error": 3e-4}),
    Trial(read_rezayi(3, "fermions", 27), samples(4_000)),
    Trial(read_rezayi(4, "bosons", 16), samples(5_000)),
    Trial(read_rezayi(4, "fermions", 12), samples(5_000)),
    Trial(read_rezayi(6, "bosons", 18), samples(5_000)),
    Trial(moore_read("bosons", 14), samples(5_000), HALPERIN),
    Trial(moore_read("fermions", 14), samples(5_000), HALPERIN),
    Trial(clustered(2, 3, 0, 8), samples(10_000)),
    Trial(clustered(2, 4, 0, 8), samples(10_000)),
    Trial(read_rezayi(3, "fermions", 12), samples(24, chains=256)),  # with 16 bins for each chain
    # Composed states.
    Trial(parton([-2, -2, -2, 1, 1, 1, 1], 8), samples(10_000)),
    Trial(parton([-2, -2, 1, 1, 1], 10), {"target_error": 1e-4}),
    Trial(
        parton([2, -2, 1, 1, 1], 6), samples(10_000), measure={"overlap_with": {"name": "laughlin", "m": 3}}
    ),
    Trial(jain(2, 4, 6) | {"projection": 2}, samples(8_000)),
    Trial(custom("laughlin.py", 5), samples(6_000)),
    Trial(custom("laughlin.py", 12), samples(4_000)),  # by excursions
    Trial(composed(2, jain(2, 1, 6), 1), samples(5_000)),
    Trial(composed(2, jain(2, 1, 6), 0), samples(800), ordinary=False),
    Trial(composed(3, jain(2, 1, 4), 1), samples(5_000)),
    Trial(composed(2, moore_read("bosons", 6), 0), samples(1_000, chains=4)),
    Trial(composed(2, jain(2, 4, 4), 0), samples(5_000)),
    Trial(composed(2, jain(2, 1, 4), 1), samples(40_000), {"name": "refined", "s_rep": 3}, ordinary=False),
    # Quasiholes.
    Trial(laughlin(3, 8) | {"quasiholes": SCATTERED[:2]}, samples(2_000), measure=ONE_EXCHANGE),
    Trial(laughlin(7, 6) | {"quasiholes": [[0, 0], [0, 0], [100, 0]]}, samples(10_000), measure=NEAREST),
    Trial(with_holes(2, "bosons", 8, SCATTERED[:4]), {"target_error": 0.01}, measure=ONE_EXCHANGE),
    Trial(with_holes(2, "fermions", 12, SCATTERED[:4]), samples(500, chains=8)),
    Trial(with_holes(2, "bosons", 7, SCATTERED[:4]), samples(30_000)),
    Trial(with_holes(3, "bosons", 10, TETRAHEDRON), samples(1_200), measure=TWO_EXCHANGES),
    Trial(with_holes(3, "bosons", 10, SCATTERED[:4]), samples(300), measure=ONE_EXCHANGE, ordinary=False),
    Trial(with_holes(3, "fermions", 11, SCATTERED), samples(2_500)),
    Trial(with_holes(3, "bosons", 22, SCATTERED[:4]), samples(3_000)),
    # Users' observables, which have no fit.
    Trial(laughlin(3, 6), samples(5_000), measure=USERS),
    Trial(read_rezayi(3, "fermions", 12), samples(5_000), measure=USERS),
    Trial(with_holes(3, "bosons", 10, SCATTERED[:4]), samples(3_000), measure=USERS),
    Trial(moore_read("bosons", 6), samples(40_000), {"name": "full"}, USERS, ordinary=False),
    # The disk.
    Trial(laughlin(3, 2), samples(5_000), geometry="disk"),
    Trial(laughlin(3, 8), samples(10_000), geometry="disk"),
    Trial(laughlin(3, 8), samples(800), geometry="disk", ordinary=False),
    Trial(laughlin(3, 5), samples(200_000), geometry="disk"),
    Trial(laughlin(9, 6), samples(10_000), geometry="disk"),
    Trial(laughlin(3, 30), samples(10_000), geometry="disk"),
    Trial(moore_read("bosons", 8), {"target_error": 5e-4}, geometry="disk"),
    Trial(jain(2, 2, 10), samples(8_000), geometry="disk"),
    Trial(jain(-2, 2, 8), samples(8_000), geometry="disk"),
    Trial(read_rezayi(3, "fermions", 6), samples(10_000), geometry="disk"),
    Trial(read_rezayi(3, "fermions", 18), samples(5_000), geometry="disk"),
    Trial(read_rezayi(3, "bosons", 9), samples(1_500, chains=4), geometry="disk"),
    Trial(composed(2, jain(2, 1, 4), 1), samples(5_000), geometry="disk"),
    # Excitations.
    Trial(excited(laughlin(3, 8)), samples(4_000)),
    Trial(excited(laughlin(2, 5)), samples(40_000)),
    Trial(excited(laughlin(7, 6)), samples(6_000)),
    Trial(excited(jain(2, 2, 12)), samples(800), ordinary=False),
    Trial(excited(jain(2, 2, 20)), {"target_error": 2e-3}),
    Trial(excited(jain(-2, 2, 10)), samples(3_000, chains=2)),
    Trial(excited(jain(2, 2, 9), "quasiparticle"), samples(6_000)),
    Trial(added(laughlin(3, 6), 2, 1), samples(6_000)),
    Trial(added(laughlin(3, 5), -4, 0), samples(6_000)),  # whose short-range levels are all degenerate
    Trial(added(laughlin(3, 6), 0, 2), samples(10_000)),  # too many entries for gradients
    Trial(excited(moore_read("fermions", 12)), samples(3_000)),
    Trial(excited(read_rezayi(3, "bosons", 9)), samples(4_000)),
    Trial(excited(read_rezayi(3, "fermions", 15)), samples(2_000)),
    Trial(excited(moore_read("bosons", 7), "neutral-fermion"), samples(10_000)),
    Trial(excited(moore_read("fermions", 13), "neutral-fermion"), samples(2_000)),
    # Two components.
    Trial(halperin(3, 2, 4), samples(100_000)),
    Trial(halperin(3, 1, 12), samples(10_000)),
    Trial(halperin(3, 1, 12), samples(1_500), ordinary=False),
    Trial(halperin(3, 3, 10), samples(10_000)),
    Trial(halperin(2, 0, 8), samples(10_000)),
    Trial(halperin(7, 6, 8), samples(20_000)),
    Trial(halperin(3, 2, 30), {"target_error": 2e-5}),
    Trial(jain([2, 1], 2, 11), samples(10_000)),
    Trial(jain([-1, -1], 2, 14), samples(5_000, chains=2)),
    Trial(jain([-1, -1], 2, 24), samples(20_000)),  # by trajectories
    Trial(singlet(2, 0, 12), samples(6_000)),
    Trial(singlet(2, 1, 16), samples(6_000)),
    Trial(composed(2, jain([2, 1], 1, 5), 1), samples(6_000)),
    # Vectors, overlaps from 0 to 0.9996, and entanglement.
    Trial(vector(COULOMB), samples(8_000), {"name": "direct"}, {"overlap_with": inner(laughlin(3, 6))}),
    Trial(
        jain(2, 2, 8),
        samples(20_000),
        measure={"overlap_with": vector(COULOMB.replace("6_2s_15", "8_2s_16"))},
    ),
    Trial(halperin(3, 2, 6), samples(6_000), measure={"overlap_with": vector(SPINFUL)}),
    Trial(
        read_rezayi(3, "bosons", 9),
        samples(2_000, chains=3),
        {"name": "direct"},
        {"overlap_with": vector("bosons_delta_n_9_2s_4_lz_0.0.vec")},
    ),
    Trial(
        laughlin(3, 5),
        samples(4_000),
        measure={"overlap_with": inner(excited(laughlin(3, 5))), "angular_momentum": 3},
    ),
    Trial(laughlin(3, 8), samples(8_000), measure={"entanglement": [90, 30]}),
    Trial(jain(2, 2, 20), samples(8_000), measure={"entanglement": [30]}, ordinary=False),
    Trial(jain(2, 2, 20), samples(20_000), measure={"entanglement": [30]}),  # by trajectories
    Trial(laughlin(7, 4), {"target_error": 0.02}, measure={"entanglement": [90]}),
    Trial(read_rezayi(3, "fermions", 6), samples(6_000), measure={"entanglement": [90, 45]}, ordinary=False),
    # The torus.
    Trial(laughlin(3, 6), samples(8_000), geometry="torus"),
    Trial(laughlin(7, 4), samples(8_000), geometry={"name": "torus", "tau": [0.3, 2.5]}),
    Trial(moore_read("fermions", 6), samples(8_000), geometry="torus"),
    Trial(read_rezayi(3, "bosons", 9), samples(5_000), geometry={"name": "torus", "tau": [0.3, 1.1]}),
    Trial(read_rezayi(3, "bosons", 21), samples(8_000), geometry="torus"),  # with a forecast of the weights
    Trial(read_rezayi(3, "fermions", 18), samples(6_000), geometry={"name": "torus", "tau": [0.2, 1.45]}),
    Trial(read_rezayi(3, "fermions", 12), samples(12_000), geometry={"name": "torus", "tau": [0.2, 2.0]}),
    Trial(read_rezayi(4, "bosons", 8), samples(6_000), geometry="torus"),
    Trial(read_rezayi(4, "bosons", 8), samples(20_000), geometry="torus"),
    Trial(halperin(3, 2, 6), samples(8_000), geometry="torus"),
    Trial(halperin(3, 2, 12), samples(60_000), geometry="torus"),
    # Spin liquids.
    Trial(spin_liquid("1/2"), samples(3_000), geometry=lattice("square", [6, 4])),
    Trial(spin_liquid("1/2"), samples(30_000), geometry=lattice("square", [3, 2])),
    Trial(spin_liquid("1/2"), samples(2_000), geometry=lattice("kagome", [2, 2], True)),
    Trial(spin_liquid("1"), {"target_error": 0.01}, geometry=lattice("triangular", [4, 4])),
    Trial(spin_liquid("1"), samples(4_000), geometry=lattice("ring", 16)),
    Trial(spin_liquid("1"), samples(4_000), geometry=lattice("square", [6, 5], True)),
    Trial(spin_liquid("3/2"), samples(4_000, chains=2), geometry=lattice("square", [4, 3])),
    Trial(spin_liquid("3/2"), samples(6_000), geometry=lattice("square", [6, 5])),
    Trial(spin_liquid("2"), samples(1_500), geometry=lattice("triangular", [4, 2]), ordinary=False),
    # The paper's methods. Their weights have heavy tails, and they warn until those are seen.
    Trial(moore_read("bosons", 12), samples(100_000), {"name": "refined", "s_rep": 20}, ordinary=False),
    Trial(moore_read("fermions", 8), samples(100_000), {"name": "refined", "s_rep": 5}, ordinary=False),
    Trial(moore_read("bosons", 8), samples(200_000), {"name": "naive"}, ordinary=False),
    Trial(read_rezayi(3, "bosons", 9), samples(50_000), {"name": "full"}, ordinary=False),
    Trial(read_rezayi(3, "fermions", 9), samples(50_000), {"name": "refined", "s_rep": 10}, ordinary=False),
]
