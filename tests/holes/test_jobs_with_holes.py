"""What users type for quasiholes, and what the report makes of a stored run."""

import itertools
import json
import re

import numpy as np
import pandas
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hpcmc
from hpcmc.engine.runner.layout import Layout
from hpcmc.job import RunSettings
from hpcmc.sphere.paths import spinors_at
from hpcmc.states import WithHoles
from hpcmc.wavefunctions.groupings import basis_of
from tests.kit import brute_force
from tests.kit.runs import ROOT
from tests.kit.states import TETRAHEDRON, laughlin, with_holes

PLACES = [[20 + 19 * i, 83 * i % 360] for i in range(9)]
STORED = ROOT / "tests/data/format-2/exchanges"


def job(state, method=None, **measure):
    return hpcmc.make_job(state, method, {"samples": 1}, measure)


@pytest.mark.parametrize(
    ("k", "dimensions"), [(1, {1: 1, 5: 1}), (2, {2: 1, 4: 2, 6: 4}), (3, {2: 1, 3: 1, 4: 2, 5: 3, 6: 5})]
)
def test_dimensions_follow_the_fusion_rules(k, dimensions):
    for count, dimension in dimensions.items():
        states = [
            WithHoles(size, k, 2, 0, tuple(map(tuple, PLACES[:count]))) for size in range(30, 30 + 2 * k)
        ]
        assert {len(basis_of(state)) for state in states if not state.size_problem()} == {dimension}


@pytest.mark.parametrize(
    ("k", "particles", "sites"), [(2, 6, "0001"), (2, 5, "0011"), (3, 6, "001122"), (3, 6, "000112")]
)
def test_repeated_holes_span_what_brute_force_finds(k, particles, sites):
    from hpcmc.wavefunctions.groupings import _groupings

    state = WithHoles(particles, k, 2, 0, tuple(tuple(PLACES[int(site)]) for site in sites))
    every = _groupings(tuple(range(len(sites))), state.hole_counts)
    spaces = (
        brute_force.functions(state, each, spinors_at(state.holes)) for each in (every, basis_of(state))
    )
    assert {np.linalg.matrix_rank(space) for space in spaces} == {len(basis_of(state))}


@pytest.mark.parametrize(
    ("state", "measure", "message"),
    [
        (with_holes(3, "bosons", 12, PLACES[:4]), {}, "does not fit 4 quasiholes.*try 10 or 13"),
        (with_holes(3, "bosons", 4, PLACES[:4]), {}, "fewer than two particles.*try 7"),
        (with_holes(2, "bosons", 12, PLACES[:3]), {}, "at no size; give an even number"),
        (with_holes(3, "bosons", 13, PLACES[:1]), {}, "at no size"),
        (with_holes(2, "bosons", 12, PLACES[:8]), {}, "limit of 5 functions"),
        (laughlin(3, 6) | {"quasiholes": PLACES}, {}, "limit of 8"),
        (laughlin(3, 6) | {"quasiholes": [[0, 0], [181, 0]]}, {}, "hole 2 out of range"),
        (laughlin(3, 6) | {"quasiholes": [[0, 400]]}, {}, "hole 1 out of range"),
        (laughlin(3, 6) | {"quasiholes": [45, 0]}, {}, r"write it as in \[\[45, 0\]"),
        (laughlin(3, 6) | {"quasiholes": [[45, 0, 1]]}, {}, "not two numbers"),
        ({"name": "bonderson-slingerland", "particles": 6, "quasiholes": PLACES[:2]}, {}, "does not apply"),
        (with_holes(2, "bosons", [10, 11], PLACES[:4]), {}, 'terms = "halperin"'),
        (with_holes(2, "bosons", 6, PLACES[:4]) | {"groupings": [[[1, 2], [3, 4]]]}, {}, "no basis"),
        (with_holes(2, "bosons", 6, PLACES[:4]) | {"groupings": [[[1, 2], [2, 4]]]}, {}, "clusters of 2, 2"),
        (laughlin(3, 6), {"exchanges": [[1, 2]]}, "needs state.quasiholes"),
        (laughlin(3, 6), {"path_points": 8}, "needs measure.exchanges"),
        (
            laughlin(3, 6) | {"quasiholes": PLACES[:1]},
            {"overlap_with": {"name": "laughlin", "m": 3}},
            "remove one",
        ),
    ],
)
def test_refused_holes(state, measure, message):
    with pytest.raises(hpcmc.InputError, match=message):
        job(state, **measure)


@pytest.mark.parametrize(
    ("holes", "exchanges", "message"),
    [
        ([[0, 0], [180, 0]], [[1, 2]], "no midpoint"),
        ([[0, 0], [0, 90]], [[1, 2]], "at one place"),
        ([[45, 0], [45, 180], [45, 90]], [[1, 2]], "run into hole 3"),
        ([[45, 0], [45, 180], [45, 0]], [[1, 2]], "run into hole 3"),
        (PLACES[:2], [[1, 3]], "from 1 to 2"),
        (PLACES[:2], [[2, 2]], "different numbers"),
        (PLACES[:2], [[0, 1]], "from 1 to"),
        (PLACES[:2], [1, 2], "holes count from 1"),
    ],
)
def test_refused_exchanges(holes, exchanges, message):
    with pytest.raises(hpcmc.InputError, match=message):
        job(laughlin(3, 6) | {"quasiholes": holes}, exchanges=exchanges)


def test_only_methods_that_know_holes_are_offered():
    with pytest.raises(hpcmc.InputError, match="choose from direct, importance"):
        job(with_holes(2, "bosons", 6, TETRAHEDRON), {"name": "exact"})


def test_a_path_that_passes_a_hole_closely_gets_more_points():
    states = (laughlin(3, 6) | {"quasiholes": [[45, 0], [45, 180], [polar, 90]]} for polar in (180, 80, 55))
    assert [job(state, exchanges=[[1, 2]]).measure.path_points for state in states] == [6, 12, 24]


@given(st.integers(1, 300), st.sampled_from([7, 13, 25]))
def test_points_spread_evenly_over_ranks(ranks, cases):
    layout = Layout.of(RunSettings(), ranks, cases)
    places = [layout.chains_of(group) for group in range(layout.groups)]
    assert sorted(itertools.chain(*places)) == [
        (chain, point) for chain in range(layout.chains) for point in range(cases)
    ]
    assert layout.chains * cases >= 0.9 * ranks * max(map(len, places))


def test_json(cli):
    code, out, _ = cli("report", STORED, "--json", "--interaction", "coulomb")
    (run,) = json.loads(out, parse_constant=pytest.fail)["runs"]
    assert (code, run["dimension"], run["state"]["quasiholes"]) == (0, 2, TETRAHEDRON)
    assert run["gram"]["groupings"] == [[[1, 2], [3, 4], []], [[1, 3], [2, 4], []]]  # stored runs rest on it
    assert np.trace(run["gram"]["real"]["value"]) == pytest.approx(1)
    assert run["quasiholes"][3].keys() == {"position", "moments", "r", "density", "charge"}
    assert [each["holes"] for each in run["exchanges"]] == [[1, 2], [2, 3]]
    assert np.shape(run["exchanges"][0]["matrix"]["imag"]["error"]) == (2, 2)
    assert sum(run["channel_overlaps"]["value"]) == pytest.approx(1)
    assert run["interactions"]["coulomb"]["splitting"] == run["splitting"]


def test_text_tables_figures_and_status(cli, tmp_path):
    _, out, _ = cli("report", STORED, "--csv", "tables", "--plots", "figures")
    for row in ("basis (1,2)(3,4), (1,3)(2,4)", "missing charge", "exchange 2,3", "channel overlaps"):
        assert row in out
    phases = hpcmc.load(STORED)[0].exchanges[1].phases
    assert pandas.read_csv(tmp_path / "tables/exchanges.csv").phase[2:].tolist() == pytest.approx(
        phases.value
    )
    assert {path.stem for path in (tmp_path / "figures").iterdir()} >= {
        "quasiholes",
        "density",
        "charge",
        "eigenphases",
    }
    assert re.search(r"100%, phase/π = \S+\(\d\d\)", cli("status", STORED)[1])
    assert cli("report", "--conjugate", STORED)[0] == 2


def test_a_run_with_no_samples_reports_nothing_known(cli, tmp_path):
    hpcmc.run(hpcmc.load(STORED)[0].job, tmp_path / "out", wall_time=1e-6)
    code, out, _ = cli("report", "out", "--json", "--csv", "tables")
    (run,) = json.loads(out, parse_constant=pytest.fail)["runs"]
    assert (code, run["complete"], run["exchanges"][0]["phases"]["value"]) == (0, False, [None, None])
