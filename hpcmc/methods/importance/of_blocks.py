"""`importance` for the cluster function Φ^m, whose tables give the ratio of every swap at once."""

from hpcmc.engine.runner.sampler import Share
from hpcmc.engine.simd import LANES, Array, widened
from hpcmc.methods.importance.averages import empty_averages
from hpcmc.methods.importance.first_cluster import empty_first_cluster, first_cluster_pays
from hpcmc.methods.importance.sampler import DrawnTerms, TermWalker, WalkBatch
from hpcmc.methods.importance.sweeps import SlotSweeps
from hpcmc.methods.importance.tuning import Costs
from hpcmc.methods.importance.walks import empty_tables, run_walks
from hpcmc.partitions.counting import count_partitions
from hpcmc.states import Clustered
from hpcmc.wavefunctions.terms.blocks import count_swaps, term_blocks, vector_width
from hpcmc.wavefunctions.terms.sides import empty_sides, term_side_hooks


class ImportanceSampler(SlotSweeps, DrawnTerms):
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
        self.cluster = empty_first_cluster(self.blocks) if first_cluster_pays(state, terms) else None
        self.tables, self.tableaus = empty_tables(self.blocks, with_slopes=self.cluster is None)
        self.run_walks = widened(run_walks) if vector_width(self.blocks) > LANES else run_walks

    def partial_sums(self, walker: TermWalker, batch: WalkBatch) -> Array:
        """Each walk is one rank's, and zero on the others, so the sum is the same in every layout."""
        sums, averages = empty_averages(len(batch.seeds), self.state.particles)
        self.run_walks(
            *self.own_walks(walker, batch, count_swaps(self.blocks)),
            self.tables,
            self.tableaus,
            self.cluster,
            averages,
        )
        return sums
