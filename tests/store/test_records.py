"""What chains send to be analysed stays small, however many there are."""

import numpy as np

from hpcmc.engine.statistics.tables import table_of
from hpcmc.engine.store.records import Bins, ChainRecord


def test_the_summaries_of_many_chains_with_many_classes_stay_far_below_what_mpi_can_send():
    chains = 5400
    bins, class_bins = (
        Bins(table_of({"w": np.ones((rows, columns))}), rows=rows)
        for rows, columns in ((8, 100), (1, 50_000))
    )
    sent = [
        ChainRecord(index, {}, bins, class_bins).summary(1, chains).class_bins.nbytes
        for index in range(chains)
    ]
    assert sent[0] == class_bins.sums.nbytes
    assert sum(sent) < 50e6
