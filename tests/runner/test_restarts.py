import time
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba.core import event

import hpcmc
from hpcmc.engine.runner.binning import add_rows
from hpcmc.engine.runner.chain import ChainStepper
from hpcmc.engine.runner.layout import Layout
from hpcmc.engine.runner.ranks import Ranks
from hpcmc.engine.runner.sampler import Share
from hpcmc.engine.runner.signals import StopRequest
from hpcmc.engine.statistics.tables import table_of
from hpcmc.engine.store.records import Bins
from hpcmc.job import Case, RunSettings
from hpcmc.job.folder import Folder
from tests.kit.reference import exact_entry
from tests.kit.runs import identical
from tests.kit.states import excited, read_rezayi
from tests.kit.support import assert_agrees, small_job, snapshot

METHODS = [
    {"name": "naive"},
    {"name": "refined", "s_rep": 5},
    {"terms": "halperin"},
    {"terms": "pfaffian"},
    {"name": "direct"},
]


@pytest.mark.parametrize("method", METHODS, ids=str)
def test_more_samples_and_chains_extend_a_run_bit_for_bit(method, tmp_path):
    state = read_rezayi(2, "fermions", 8) if method == {"name": "direct"} else read_rezayi(3, "bosons", 9)

    def run(folder, samples, chains):
        return hpcmc.run(
            hpcmc.make_job(state, method, {"seed": 1, "samples": samples, "chains": chains}),
            tmp_path / folder,
        )[0]

    for samples, chains in ((1, 1), (777, 1), (778, 2), (9001, 3)):
        split = run("split", samples, chains)
        assert (split.samples, split.complete) == (samples * chains, True)
    unbroken = run("unbroken", 9001, 3)
    assert identical(split, unbroken)
    assert split.coulomb_energy == unbroken.coulomb_energy == hpcmc.load(tmp_path / "split")[0].coulomb_energy


@pytest.mark.parametrize("method", METHODS, ids=str)
def test_warming_up_compiles_all_that_sampling_needs(method):
    """Arrays of another layout would compile a kernel anew, which costs seconds and counts as sampling."""
    state = read_rezayi(2, "fermions", 8) if method == {"name": "direct"} else read_rezayi(3, "bosons", 9)
    assert_warms_up(state, method)


@pytest.mark.parametrize("k", [1, 3])
def test_warming_up_compiles_all_that_an_exciton_needs(k):
    assert_warms_up(excited(read_rezayi(k, "bosons", 9)), None)


def assert_warms_up(state, method):
    case = Case(hpcmc.make_job(state, method, {"samples": 1}), state["particles"])
    stepper = ChainStepper(case, case.sampler(Share()), Ranks())
    stepper.warm_up()
    chain = stepper.new_chain(0)
    with event.install_recorder("numba:compiler_lock") as loads:
        while chain.samples < 1000:
            stepper.step(chain, 1000)
    assert not loads.buffer


def test_a_target_error_ends_at_the_same_sample_however_often_the_run_stops(tmp_path, monkeypatch):
    job = small_job(samples=None, target_error=5e-4)
    unbroken = hpcmc.run(job, tmp_path / "unbroken")[0]
    assert unbroken.complete
    assert not unbroken.warnings
    assert 2.5e-4 < unbroken.coulomb_energy.error <= 5e-4
    runs = []
    while len(runs) < 200 and not (runs and runs[-1].complete):
        asked = iter(range(10**9))
        monkeypatch.setattr(StopRequest, "__bool__", lambda self, asked=asked: next(asked) > 11)
        runs += hpcmc.run(job, tmp_path / "split")
    assert len(runs) > 5
    assert identical(runs[-1], unbroken)


def test_a_target_is_not_met_by_an_error_that_cannot_be_trusted(tmp_path):
    job = hpcmc.make_job(
        read_rezayi(3, "bosons", 24), {"name": "naive"}, {"target_error": 100, "samples": 20_000, "seed": 1}
    )
    (result,) = hpcmc.run(job, tmp_path)
    assert result.samples == 20_000
    assert result.warnings


def test_duration_is_summed_over_restarts(tmp_path):
    first = hpcmc.run(small_job(samples=None, duration="0.3s"), tmp_path)[0]
    before = snapshot(tmp_path)
    assert hpcmc.run(small_job(samples=None, duration="0.3s"), tmp_path)[0].complete
    assert snapshot(tmp_path) == before
    second = hpcmc.run(small_job(samples=None, duration="0.9s"), tmp_path)[0]
    assert second.complete
    assert second.samples > first.samples
    assert second.core_seconds >= 0.8


def test_a_drawn_seed_and_the_chain_count_are_kept(tmp_path):
    first = hpcmc.run(small_job(seed=None, chains=3), tmp_path / "a")[0]
    extended = hpcmc.run(small_job(seed=None, chains=None, samples=2000), tmp_path / "a")[0]
    assert identical(
        extended, hpcmc.run(small_job(seed=first.job.run.seed, chains=3, samples=2000), tmp_path / "b")[0]
    )
    assert hpcmc.run(small_job(seed=None), tmp_path / "c")[0].job.run.seed != first.job.run.seed


def test_neighbouring_seeds_share_no_stream(tmp_path):
    runs = [hpcmc.run(small_job(seed=seed, samples=20), tmp_path / str(seed))[0] for seed in (1, 2)]
    assert len({chain["weight"].sum() for run in runs for chain in run.bins}) == 4


def test_sizes_can_be_added(tmp_path):
    (first,) = hpcmc.run(small_job(), tmp_path)
    results = hpcmc.run(small_job(particles=[6, 9]), tmp_path)
    assert [result.particles for result in results] == [6, 9]
    assert identical(results[1], first)


def test_ten_times_the_length_takes_no_more_memory_or_disk(tmp_path):
    hpcmc.run(small_job(), tmp_path / "compile")
    peaks, sizes = [], []
    for samples in (8_000, 80_000):
        tracemalloc.start()
        hpcmc.run(small_job(samples=samples), tmp_path / str(samples))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        sizes.append((tmp_path / str(samples) / "N9/chain-0000.h5").stat().st_size)
    assert peaks[1] < 1.1 * peaks[0]
    assert sizes[1] == pytest.approx(sizes[0], abs=64)


@given(st.lists(st.integers(1, 90), min_size=1, max_size=8))
def test_bins_hold_the_plain_sums_of_their_rows(chunks):
    rows, bins = np.random.default_rng(0).random((sum(chunks), 3)), Bins(table_of({"x": np.zeros((8, 3))}))
    for chunk in np.split(rows, np.cumsum(chunks)[:-1]):
        add_rows(bins, table_of({"x": chunk}))
    np.testing.assert_allclose(
        bins.filled(8)["x"], [rows[i : i + bins.size].sum(axis=0) for i in range(0, len(rows), bins.size)]
    )
    assert bins.size == 1 or len(rows) > 4 * bins.size


@given(st.integers(1, 70), st.none() | st.integers(1, 90), st.none() | st.integers(1, 9))
def test_every_rank_has_a_group_and_every_chain_one_group(ranks, chains, ranks_per_chain):
    layout = Layout.of(RunSettings(chains, ranks_per_chain), ranks)
    members = np.bincount([layout.group_of(rank) for rank in range(ranks)])
    assert len(members) == layout.groups
    assert members.min() >= max(members.max() - 1, min(ranks, ranks_per_chain or 1))
    assert sorted(chain for group in range(layout.groups) for chain, _ in layout.chains_of(group)) == list(
        range(chains or layout.groups)
    )


def test_a_stop_within_a_round_never_passes_for_a_met_target(tmp_path):
    job = small_job(samples=None, target_error=3e-3)
    hpcmc.run(job, tmp_path)
    folder = Folder(tmp_path)
    chain = folder.read_chain(Case(job, 9), 0, resuming=True)
    chain.goal += 1
    folder.write_chain(chain, Case(job, 9), 1)
    assert not hpcmc.load(tmp_path)[0].complete


def test_progress_counts_the_rest_of_a_round_whose_error_is_met(cli, tmp_path):
    job = small_job(samples=None, target_error=3e-3, chains=1)
    hpcmc.run(job, tmp_path)
    folder = Folder(tmp_path)
    chain = folder.read_chain(Case(job, 9), 0, resuming=True)
    chain.goal *= 4
    folder.write_chain(chain, Case(job, 9), 1)
    assert "N = 9: 25%" in cli("status", tmp_path)[1]


def test_a_size_that_duration_ended_is_left_alone(tmp_path):
    job = small_job(samples=None, duration="0.1s", target_error=1e-7)
    hpcmc.run(job, tmp_path)
    before = snapshot(tmp_path)
    assert hpcmc.run(job, tmp_path)[0].complete
    assert snapshot(tmp_path) == before


def test_sizes_and_chains_with_no_data_can_be_taken_back(tmp_path):
    hpcmc.run(small_job(), tmp_path)
    hpcmc.run(small_job(particles=[9, 120], chains=1000), tmp_path, wall_time=1e-6)
    assert [result.complete for result in hpcmc.run(small_job(), tmp_path)] == [True]


@pytest.mark.parametrize("seconds", [1e-9, 1e-4, 3e-4, 0.02])
def test_a_deadline_abandons_work_whenever_it_falls(seconds):
    for _ in range(20):
        stop = StopRequest()
        stop.set_wall_time(seconds)
        with stop.listening():
            assert stop.unless_stopped(lambda: [time.sleep(0.01) for _ in range(500)]) is None


def test_many_chains_share_one_tuning_and_few_bins(tmp_path):
    few, many = (
        hpcmc.run(small_job(chains=chains, samples=200), tmp_path / str(chains))[0] for chains in (2, 100)
    )
    assert len({(chain.settings["swaps"], chain.settings["control"]) for chain in many._chains}) == 1
    assert len({chain.settings["step"] for chain in many._chains}) > 50
    assert [each["weight"].sum() for each in many.bins[:2]] == pytest.approx(
        [each["weight"].sum() for each in few.bins]
    )
    sizes = [sum(path.stat().st_size for path in (tmp_path / name).rglob("*.h5")) for name in ("2", "100")]
    assert (sizes[1] < 2 * sizes[0], many.warnings) == (True, [])
    assert_agrees(many.coulomb_energy, exact_entry(3, "bosons", 9)["coulomb_energy"], 5e-4)
