"""How ranks share the tuning of the first chain, and the chains that are left."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import hpcmc
from hpcmc.engine.runner.chain import ChainStepper
from hpcmc.engine.runner.handover import handovers
from hpcmc.engine.runner.ranks import Ranks
from hpcmc.engine.runner.sampler import Share
from hpcmc.job import Case
from tests.kit.states import read_rezayi


@given(st.lists(st.none() | st.integers(0, 9), min_size=1, max_size=8))
def test_no_rank_stays_idle_while_another_has_a_chain_to_spare(unfinished):
    left = list(unfinished)
    for giver, taker, count in handovers(unfinished):
        assert unfinished[taker] == 0 < count < left[giver] <= unfinished[giver]
        left[giver], left[taker] = left[giver] - count, left[taker] + count
    assert 0 not in left or all(now < 2 for now, before in zip(left, unfinished, strict=True) if before)


def test_a_pilot_is_done_in_pieces_and_can_be_dropped_between_them(monkeypatch):
    case = Case(hpcmc.make_job(read_rezayi(3, "bosons", 9), run={"samples": 1, "seed": 1}), 9)
    stepper = ChainStepper(case, case.sampler(Share()), Ranks())
    chain = stepper.new_chain(0)
    while chain.walker["sweeps"] < 290:
        stepper.step(chain, 1)
    whole = stepper.tune_with_all(chain, Ranks(), lambda: True).walker
    monkeypatch.setattr(stepper.sampler, "batch_size", lambda walker: 10)
    answers = iter([True] * 39 + [False])
    in_pieces = stepper.tune_with_all(chain, Ranks(), answers.__next__).walker
    assert whole.control != 0
    assert all(np.array_equal(value, in_pieces.stored()[name]) for name, value in whole.stored().items())
    assert stepper.tune_with_all(chain, Ranks(), answers.__next__) is None
