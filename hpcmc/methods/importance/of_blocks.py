"""`importance` for the cluster function Φ^m, whose tables give the ratio of every swap at once."""

import numpy as np

from hpcmc.engine.runner.sampler import Share
from hpcmc.methods.importance.first_cluster import FIRST_CLUSTER_WALK, first_cluster_pays
from hpcmc.methods.importance.in_slots import SlotSampler
from hpcmc.methods.importance.member_records import empty_first_cluster
from hpcmc.methods.importance.term_walks import TERM_WALK
from hpcmc.methods.importance.tuning import Costs
from hpcmc.methods.importance.walks import empty_tables
from hpcmc.partitions.counting import count_partitions
from hpcmc.states import Clustered
from hpcmc.wavefunctions.terms.blocks import term_blocks
from hpcmc.wavefunctions.terms.sides import empty_sides, term_side_hooks
from hpcmc.wavefunctions.terms.term import empty_term


class ImportanceSampler(SlotSampler):
    def __init__(self, state: Clustered, terms: str, swaps: int | None, share: Share) -> None:
        self.blocks = term_blocks(state, terms)
        super().__init__(
            state,
            count_partitions(state.k, state.cluster_size),
            swaps,
            share,
            Costs.of(self.blocks, state.flux),
        )
        self.sides, self.side_hooks = empty_sides(self.blocks), term_side_hooks(terms == "pfaffian")
        by_first_cluster = first_cluster_pays(state, terms)
        term, self.tableaus = empty_term(self.blocks, by_first_cluster)
        self.tables = empty_tables(self.blocks, term, np.zeros(1, complex))
        self.walk_hooks, self.own = TERM_WALK, self.tableaus
        if by_first_cluster:
            self.walk_hooks, self.own = FIRST_CLUSTER_WALK, empty_first_cluster(term, self.tableaus)
