import numpy as np
import pytest

import hpcmc
from hpcmc.engine.runner.sampler import Share
from hpcmc.protocols.geometry import GEOMETRIES
from hpcmc.protocols.method import METHODS, Task, Wanted
from hpcmc.protocols.observable import Leading, Observable
from hpcmc.protocols.registry import Registry
from hpcmc.protocols.state import STATES
from tests.kit.runs import quick_run
from tests.kit.states import (
    NEAREST,
    TETRAHEDRON,
    USERS,
    added,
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
from tests.kit.support import assert_agrees
from tests.kit.vectors import COULOMB, vector
from tests.protocols import conformance
from tests.protocols.conformance import case_of

EXAMPLES = [
    laughlin(3, 5),
    laughlin(3, 5) | {"quasiholes": TETRAHEDRON[:2]},
    moore_read("fermions", 6),
    with_holes(2, "bosons", 6, TETRAHEDRON),
    with_holes(3, "bosons", 10, TETRAHEDRON),
    read_rezayi(3, "fermions", 9),
    composed(2, jain(2, 1, 4), 1),
    composed(1, jain(2, 1, 6), 1),
    jain(2, 2, 6),
    jain(-2, 2, 8),
    parton([2, -2, 1, 1, 1], 6),
    {"name": "bonderson-slingerland", "particles": 8},
    custom("laughlin.py", 4),
    custom("quasihole.py", 4),
    halperin(3, 1, 6),
    jain([-2, -1], 2, 8),
    singlet(2, 1, 8),
    {"name": "fermi-sea", "vortices": 2, "particles": 9},
    excited(jain(-2, 2, 7), "quasihole"),
    excited(moore_read("fermions", 7), "neutral-fermion"),
    vector(COULOMB) | {"particles": 6},
]
MEASURED = [
    (laughlin(3, 5), None, {"entanglement": [90, 40]}),
    (laughlin(3, 5), None, NEAREST),
    (jain([2, 1], 2, 5),),
    (added(laughlin(3, 5), 1, 1),),
    (excited(moore_read("fermions", 6)),),
    (laughlin(3, 5), None, None, "disk"),
    (moore_read("bosons", 6), None, None, "torus"),
    (spin_liquid("1/2"), None, None, lattice("square", [4, 2], True)),
    (moore_read("bosons", 6), None, {"overlap_with": {"name": "moore-read", "statistics": "bosons"}}),
    (with_holes(3, "bosons", 10, TETRAHEDRON), None, USERS),
    (with_holes(2, "bosons", 6, TETRAHEDRON), None, {"exchanges": [[1, 2]]}, None, 2),
]
SURFACES = [name for name, kind in GEOMETRIES.items() if not kind.is_discrete]  # on which particles move


def subclasses(kind):
    return {each for own in kind.__subclasses__() for each in (own, *subclasses(own))}


def test_the_examples_cover_every_implementation():
    assert {table["name"] for table, *_ in [*zip(EXAMPLES), *MEASURED]} == set(STATES)
    cases = [case_of(*arguments) for arguments in MEASURED]
    own = {each for each in subclasses(Observable) if each.__module__.startswith("hpcmc.observables.")}
    assert {type(each) for case in cases for each in (case.lead, *case.further)} == own - {Leading}


@pytest.mark.parametrize("name", SURFACES)
def test_a_geometry(name):
    conformance.assert_geometry_conforms({"name": name})


@pytest.mark.parametrize("table", EXAMPLES, ids=lambda table: table["name"])
def test_a_state(table):
    conformance.assert_state_conforms(table)


@pytest.mark.parametrize("arguments", MEASURED)
def test_the_observables_of_a_case(arguments):
    conformance.assert_observables_conform(case_of(*arguments))


@pytest.mark.parametrize("name", list(METHODS))
def test_a_method(name):
    """At this size every method is unbiased, with one term for each partition where that is a choice."""
    table, state = (
        {"name": name} | dict.fromkeys({"s_rep"} & set(METHODS[name].keys), 1),
        moore_read("bosons", 6),
    )
    case, expected = case_of(state, table), quick_run(state, {"name": "exact"}).coulomb_energy.value
    found = quick_run(state, table, samples=60_000, seed=1).coulomb_energy
    assert_agrees(found, expected, 3e-3)
    assert min(case.job.method.memory(case.state, 1)) >= 0
    if case.job.method.is_sampled:
        sums = []
        for share in (Share(), Share(0, 2), Share(1, 2)):
            sampler, rng = case.job.method.sampler(Task(case.state, 1, share)), np.random.default_rng(0)
            walker = sampler.start(rng)
            while sampler.burning_in(walker) and getattr(walker, "sweeps", 0) < 300:
                sampler.advance(walker, rng)
            walker = sampler.walker_type.restored(walker.stored())
            sums.append(sampler.partial_sums(walker, sampler.advance(walker, rng)))
        assert sums[0] == pytest.approx(sums[1] + sums[2])


@pytest.mark.parametrize("geometry", SURFACES)
@pytest.mark.parametrize("name", list(METHODS))
def test_a_method_is_accepted_unless_it_gives_a_reason(name, geometry):
    table = {"name": name} | dict.fromkeys({"s_rep"} & set(METHODS[name].keys), 1)
    for state in (
        each
        for each in EXAMPLES
        if geometry == "sphere" or not GEOMETRIES[geometry]().why_not(case_of(each).state)
    ):
        if reason := METHODS[name](name).refusal(case_of(state, geometry=geometry).state, Wanted()):
            with pytest.raises(hpcmc.InputError, match=f"since {reason}; choose from"):
                case_of(state, table, geometry=geometry)
        else:
            assert case_of(state, table, geometry=geometry).job.method.name == name


def test_two_files_cannot_register_one_name():
    registry = Registry()
    registry.register("one")(np.ndarray)
    with pytest.raises(ValueError, match="numpy has the name one"):
        registry.register("one")(dict)
