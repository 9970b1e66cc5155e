import numpy as np
import pytest

import hpcmc
from hpcmc.interactions.names import interaction_of
from tests.kit.states import lattice, laughlin, spin_liquid
from tests.protocols.conformance import case_of

POINTS = [[0, 0], [1, 0], [0.5, 0.75], [1.5, -0.75]]


def sites_of(geometry):
    return case_of(spin_liquid("1/2"), geometry=geometry).state.sites


def from_file(folder, content):
    (folder / "sites").write_bytes(content.encode() if isinstance(content, str) else content)
    return sites_of({"name": "lattice", "sites": folder / "sites"}).positions


@pytest.mark.parametrize(
    ("shape", "neighbours", "distances", "triangles"),
    [
        ("square", [4, 4, 4], [1, 2, 4], 4),
        ("triangular", [6, 6, 6], [1, 3, 4], 2),
        ("kagome", [4, 4, 6], [1, 3, 4], 2 / 3),
    ],
)
def test_the_neighbours_and_triangles_of_a_shape(shape, neighbours, distances, triangles):
    sites, opened = sites_of(lattice(shape, [6, 4], True)), sites_of(lattice(shape, [6, 4]))
    assert [set(each.bonds.sum(axis=0)) for each in sites.shells] == [{each} for each in neighbours]
    assert [each.distance**2 for each in sites.shells] == pytest.approx(distances)
    assert (len(sites.triangles), len(set(sites.classes.diagonal())) <= 3) == (triangles * len(sites), True)
    a, b, c = opened.positions[np.transpose(opened.triangles)]
    assert ((b - a).conj() * (c - a)).imag == pytest.approx(1 if shape == "square" else 0.75**0.5)


def test_only_exact_symmetries_count():
    square = np.array([0, 1, 1j, 1 + 1j]) * np.exp(0.3j) + 5
    exact, near = (
        sites_of({"name": "lattice", "sites": each})
        for each in (square, square + np.array([1e-4, 3e-4j, 0, 0]))
    )
    assert (exact.classes.max() + 1, near.classes.max() + 1, near.shells[0].bonds.sum()) == (3, 10, 8)


@pytest.mark.parametrize(
    "content",
    [
        "0 0\n1 0\n0.5 0.75\n1.5 -0.75\n",
        "\ufeffx,y\r\n0,0\r\n1,0\r\n.5,7.5D-1\r\n1.5,−0.75",
        "y;x\n0;0\n0;1\n0,75;0,5\n-0,75;1,5\n".encode("utf-16"),
        "# a cluster\n1 0 0\n2 1 0\n\n3 0.5 0.75 # the top\n4 1.5 -0.75\n",
        ",x,y\n0,0,0\n1,1,0\n2,0.5,0.75\n3,1.5,-0.75\n",
        "0\t0\t0\n1\t0\t0\n0.5\t0.75\t0\n1.5\t-0.75\t0\n",
        "[(0, 0), (1, 0), (0.5, 0.75), (1.5, -0.75)]",
        "{{0, 0}, {1, 0},\n {1/2, 3/4}, {3/2, -3/4}}",
        "[\n [0, 0],\n [1, 0],\n [0.5, 0.75],\n [1.5, -0.75]\n]\n",
        " (0.0e+00+0.0e+00j)\n (1.0e+00+0.0e+00j)\n (5.0e-01+7.5e-01j)\n (1.5e+00-7.5e-01j)\n",
        "0 1 0.5 1.5\n0 0 0.75 -0.75\n",
    ],
    ids=range(11),
)
def test_every_spelling_gives_the_same_sites(tmp_path, content):
    assert from_file(tmp_path, content) == pytest.approx(np.dot(POINTS, [1, 1j]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "has no line that begins with a number"),
        ("0 0\n1\n", "sites:2: has 1 columns"),
        ("0 0\n1 one\n", "sites:2: one is not a number"),
        ("0,0\n1,(1.5)\n", "is not a number"),
        ("0 0 0\n1 0 0\n", "may be x, y and z, or a number, x and y"),
        ("5 0 0\n1 0 1\n", "leaves the plane"),
        ("0 0\n1 0\n1 1\n", "has 3 sites, and this singlet needs an even number"),
        ("0 0\n1 0\n1 1\n1.0 0\n", "sites 2 and 4 in one place"),
    ],
)
def test_a_bad_file_is_refused_with_the_cause(tmp_path, content, message):
    with pytest.raises(hpcmc.InputError, match=message):
        from_file(tmp_path, content)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"geometry": lattice("square", [3, 3])}, "needs an even number"),
        ({"geometry": lattice("square", [4, 6, 8])}, r"\[\[4, 4\], \[6, 6\]\] for several"),
        ({"geometry": lattice("square", [[4, 6], [6, 4]])}, "as many sites"),
        ({"geometry": lattice("square", [12, 2], True)}, "too narrow"),
        ({"geometry": lattice("kagome", [12, 12])}, "from 2 to 400 sites"),
        ({"geometry": {"name": "lattice", "sites": POINTS, "periodic": True}}, "needs a shape"),
        ({"geometry": {"name": "lattice", "shape": "square"}}, "a shape and a size"),
        (
            {"geometry": {"name": "lattice", "sites": np.random.default_rng(0).random((200, 2))}},
            "no symmetry relates",
        ),
        ({"geometry": "torus"}, "has no sites for spins"),
        ({"measure": {"triangles": [[1, 2, 17]]}}, "has no site 17"),
        ({"measure": {"triangles": [[0, 1, 2]]}}, "counted from 1"),
        ({"measure": {"triangles": [[1, 2]]}}, "three different sites"),
        ({"measure": {"entanglement": [90]}}, "does not work on a lattice"),
        ({"method": {"terms": "pfaffian"}}, "on 30 sites or more"),
        ({"method": "exact"}, "choose from importance"),
        ({"run": {"target_error": 1, "target_of": "level=1"}}, "does not act on spins"),
        ({"state": spin_liquid("5/2")}, "is not a spin that hpcmc has"),
        ({"state": spin_liquid("1") | {"particles": 6}}, "follows from the sites"),
        ({"state": laughlin(3, 6)}, "takes only the state chiral-spin-liquid"),
        (
            {"state": laughlin(3, 6), "geometry": None, "run": {"target_error": 1, "target_of": "j1=1"}},
            "couples the spins",
        ),
    ],
)
def test_what_cannot_run_is_refused_with_the_remedy(tables, message):
    with pytest.raises(hpcmc.InputError, match=message):
        hpcmc.make_job(
            **{"state": spin_liquid("3/2"), "run": {"samples": 1}, "geometry": lattice("square", 4)} | tables
        )


def test_couplings_in_any_spelling():
    assert interaction_of("J1 = 1; J2:0.5 chirality=−.2").strengths == (1, 0.5, 0, -0.2)
    for text, message in (
        ("j1=1,well=2", "mixes the couplings"),
        ("j4=1", "no known word"),
        ("j1", "has no value"),
    ):
        with pytest.raises(hpcmc.InputError, match=message):
            interaction_of(text)
