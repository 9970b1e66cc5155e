"""These run on four ranks at once: make test-mpi."""

import time

import numpy as np
import pytest

import hpcmc
from hpcmc.engine.runner.chain import ChainStepper
from hpcmc.engine.runner.ranks import Ranks
from hpcmc.engine.runner.sampler import Share
from hpcmc.job import Case
from tests.kit.runs import identical
from tests.kit.states import (
    TETRAHEDRON,
    composed,
    excited,
    jain,
    lattice,
    read_rezayi,
    singlet,
    spin_liquid,
    with_holes,
)
from tests.kit.vectors import COULOMB, inner, vector
from tests.runner.starting import cheap_job

pytestmark = pytest.mark.mpi(min_size=4)

# Three classes for four ranks; 30-odd terms, which divide unevenly; walks; and no terms at all.
METHODS = [
    (2, 8, {"name": "naive"}),
    (3, 9, {"name": "refined", "s_rep": 10}),
    (3, 9, {"terms": "pfaffian"}),
    (2, 8, {"name": "direct"}),
]


@pytest.fixture
def run_on(mpi_tmp_path):
    """Run on the first few ranks, and give the result to all."""
    from mpi4py import MPI

    def run(ranks, folder, case, **settings):
        k, particles, method = case
        job = hpcmc.make_job(read_rezayi(k, "bosons", particles), method, {"chains": 3, "seed": 3} | settings)
        world = MPI.COMM_WORLD
        comm = world.Split(0 if world.rank < ranks else MPI.UNDEFINED)
        result = hpcmc.run(job, mpi_tmp_path / folder, comm=comm)[0] if comm else None
        return world.bcast(result)

    return run


def assert_equal_up_to_rounding(first, second):
    for one, other in zip(first.bins, second.bins, strict=True):
        np.testing.assert_allclose(one["weighted_moments"], other["weighted_moments"], rtol=1e-10, atol=1e-8)
    assert first.coulomb_energy.value == pytest.approx(second.coulomb_energy.value, abs=1e-10)
    assert first.coulomb_energy.error == pytest.approx(second.coulomb_energy.error, rel=1e-8)


@pytest.mark.parametrize("case", METHODS, ids=str)
def test_every_layout_gives_one_result(case, run_on):
    alone = run_on(1, "alone", case, samples=3000)
    assert alone.samples == 9000
    for ranks, per_chain in ((2, 1), (2, 2), (4, 1), (4, 2), (4, 4), (3, 2)):
        assert_equal_up_to_rounding(
            run_on(ranks, f"{ranks}-{per_chain}", case, samples=3000, ranks_per_chain=per_chain), alone
        )


@pytest.mark.parametrize("case", METHODS, ids=str)
def test_a_split_run_equals_an_unbroken_one_bit_for_bit(case, run_on):
    run_on(4, "split", case, samples=1234, ranks_per_chain=2)
    split, unbroken = (
        run_on(4, folder, case, samples=3000, ranks_per_chain=2) for folder in ("split", "unbroken")
    )
    assert identical(split, unbroken)


@pytest.mark.parametrize("case", METHODS, ids=str)
def test_a_restart_may_change_the_ranks(case, run_on):
    for ranks, per_chain, samples in ((4, 4, 700), (1, 1, 1500), (2, 1, 3000)):
        restarted = run_on(ranks, "restarted", case, samples=samples, ranks_per_chain=per_chain)
    assert_equal_up_to_rounding(restarted, run_on(1, "unbroken", case, samples=3000))


def test_a_group_shares_any_cluster_function(mpi_tmp_path):
    from mpi4py import MPI

    job = hpcmc.make_job(composed(2, jain(2, 1, 4), 1), run={"chains": 1, "seed": 1, "samples": 1000})
    shared = hpcmc.run(job, mpi_tmp_path / "shared")[0]
    assert identical(shared, hpcmc.run(job, mpi_tmp_path / str(MPI.COMM_WORLD.rank), comm=MPI.COMM_SELF)[0])


@pytest.mark.parametrize(
    ("state", "geometry"),
    [
        (excited(jain(2, 2, 6)), None),
        (excited(read_rezayi(3, "bosons", 9)), None),
        (singlet(2, 1, 8), None),
        (read_rezayi(3, "bosons", 9), "torus"),
        (spin_liquid("1/2"), lattice("square", [4, 2], True)),
        (spin_liquid("3/2"), lattice("square", [4, 2])),
    ],
    ids=str,
)
def test_a_group_shares_the_work_for_any_state(state, geometry, mpi_tmp_path):
    from mpi4py import MPI

    job = hpcmc.make_job(state, run={"chains": 1, "seed": 1, "samples": 1500}, geometry=geometry)
    shared = hpcmc.run(job, mpi_tmp_path / "shared")[0]
    assert identical(shared, hpcmc.run(job, mpi_tmp_path / str(MPI.COMM_WORLD.rank), comm=MPI.COMM_SELF)[0])


@pytest.mark.parametrize("state", [composed(2, jain(2, 1, 4), 1), vector(COULOMB)], ids=["sum", "vector"])
def test_a_group_shares_the_values_of_an_overlap_and_an_entropy(state, mpi_tmp_path):
    from mpi4py import MPI

    measure = {"overlap_with": inner(state), "entanglement": [90]}
    job = hpcmc.make_job(state, run={"chains": 1, "seed": 1, "samples": 1500}, measure=measure)
    shared = hpcmc.run(job, mpi_tmp_path / "shared")[0]
    assert identical(shared, hpcmc.run(job, mpi_tmp_path / str(MPI.COMM_WORLD.rank), comm=MPI.COMM_SELF)[0])


@pytest.mark.parametrize(("chains", "ranks_per_chain"), [(1, 1), (2, 2)])
def test_the_points_of_an_exchange_spread_over_any_layout(chains, ranks_per_chain, mpi_tmp_path):
    from mpi4py import MPI

    run = {"chains": chains, "ranks_per_chain": ranks_per_chain, "seed": 1, "target_error": 0.02}
    job = hpcmc.make_job(
        with_holes(3, "bosons", 7, TETRAHEDRON), {}, run, {"exchanges": [[1, 2]], "path_points": 4}
    )
    spread = hpcmc.run(job, mpi_tmp_path / "spread")[0]
    assert (spread.exchanges[0].phases.error <= 0.02).all()
    if MPI.COMM_WORLD.rank == 0:
        assert identical(spread, hpcmc.run(job, mpi_tmp_path / "alone", comm=MPI.COMM_SELF)[0])


def test_all_chains_stop_together_at_the_target(run_on):
    alone, spread = (run_on(ranks, str(ranks), METHODS[2], target_error=2e-3) for ranks in (1, 4))
    assert identical(alone, spread)
    assert len({chain["samples"].sum() for chain in spread.bins}) == 1
    assert spread.coulomb_energy.error <= 2e-3


def test_idle_ranks_take_over_the_chains_of_a_slow_one(mpi_tmp_path, monkeypatch):
    from mpi4py import MPI

    world, usual, drawn = MPI.COMM_WORLD, ChainStepper.run_batch, set()

    def run_batch(self, chain, wants_to_halt):
        drawn.add(chain.index)
        time.sleep(0.03 if world.rank == 0 else 0)
        return usual(self, chain, wants_to_halt)

    job = hpcmc.make_job(read_rezayi(3, "bosons", 9), run={"chains": 16, "seed": 1, "samples": 6000})
    with monkeypatch.context() as patch:
        patch.setattr(ChainStepper, "run_batch", run_batch)
        spread = hpcmc.run(job, mpi_tmp_path / "spread")[0]
    assert world.allreduce(len(drawn & {0, 4, 8, 12})) > 4
    assert identical(spread, hpcmc.load(mpi_tmp_path / "spread")[0])
    assert identical(spread, hpcmc.run(job, mpi_tmp_path / str(world.rank), comm=MPI.COMM_SELF)[0])


def test_bad_input_is_raised_on_every_rank(mpi_tmp_path):
    hpcmc.run(hpcmc.make_job(read_rezayi(3, "bosons", 9), {"name": "exact"}), mpi_tmp_path)
    with pytest.raises(hpcmc.InputError, match="stored bosons, given fermions"):
        hpcmc.run(hpcmc.make_job(read_rezayi(3, "fermions", 9), {"name": "exact"}), mpi_tmp_path)


@pytest.mark.parametrize("differs", ["job", "folder"])
def test_ranks_that_ask_for_different_runs_are_all_refused(differs, mpi_tmp_path):
    from mpi4py import MPI

    is_odd_one = MPI.COMM_WORLD.rank == 2
    job = cheap_job(samples=20 if is_odd_one and differs == "job" else 10)
    out = mpi_tmp_path / ("other" if is_odd_one and differs == "folder" else "out")
    with pytest.raises(hpcmc.InputError, match=f"rank 2 was given .*{differs}.*comm=MPI.COMM_SELF"):
        hpcmc.run(job, out)
    assert not any(mpi_tmp_path.iterdir())
    MPI.COMM_WORLD.Barrier()
    own = hpcmc.run(job, out / str(MPI.COMM_WORLD.rank), comm=MPI.COMM_SELF)
    assert own[0].samples == 2 * job.run.samples


def test_ranks_whose_walkers_differ_in_the_last_bit_all_say_so():
    from mpi4py import MPI

    case, world = Case(cheap_job(samples=10), 4), Ranks(MPI.COMM_WORLD)
    sampler = case.sampler(Share(world.rank, world.size))
    stepper = ChainStepper(case, sampler, world)
    chain = stepper.new_chain(0)
    stepper.step(chain, 10)
    usual_advance = sampler.advance

    def advance(walker, rng):
        batch = usual_advance(walker, rng)
        batch.spinors.view(np.uint64)[-1, 0, 0] ^= np.uint64(world.rank == 3)
        return batch

    sampler.advance = advance
    with pytest.raises(hpcmc.HpcmcError, match=r"different walkers.*ranks_per_chain = 1"):
        stepper.step(chain, 10)
    assert chain.batches == 2


def test_the_memory_of_a_node_is_checked_once_for_all_its_ranks(mpi_tmp_path, monkeypatch):
    from mpi4py import MPI

    calls = []

    def refuse(case, layout, ranks_on_node=1):
        calls.append(ranks_on_node)
        raise hpcmc.InputError("too little memory")

    monkeypatch.setattr("hpcmc.driver.job_run.check_memory", refuse)
    with pytest.raises(hpcmc.InputError, match="too little memory"):
        hpcmc.run(cheap_job(samples=10), mpi_tmp_path / "out")
    assert MPI.COMM_WORLD.allreduce(calls) == [MPI.COMM_WORLD.size]
    assert not any(mpi_tmp_path.iterdir())


def test_messages_beyond_the_largest_count_arrive(monkeypatch):
    """With a kilobyte in the place of the 2 GB at which MPI 3 ends."""
    from mpi4py import MPI
    from mpi4py.util import pkl5

    class Mpi3(MPI.Intracomm):
        def bcast(self, value):
            raise OverflowError

        gather = bcast

    monkeypatch.setattr(pkl5._bigmpi, "blocksize", 1024)
    world = Ranks(Mpi3(MPI.COMM_WORLD))
    everyone = world.broadcast(world.gather(np.full(1000, world.rank)))
    assert [array.sum() for array in everyone] == [1000 * rank for rank in range(world.size)]
    assert all(array.flags.writeable for array in everyone)
