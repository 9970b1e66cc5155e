"""The migration from format 1, whose bins were plain matrices. It happens in memory, as a file is read."""

from hpcmc.engine.statistics.estimate import Floats
from hpcmc.engine.statistics.tables import Table, table_of


def named_bins(sums: Floats) -> Table:
    samples, w2, w4, w2_e, w2_e2, w = sums[:, :6].T
    moments = sums[:, 6:]
    return table_of(
        {"samples": samples, "w": w, "w2": w2, "w4": w4, "w_moments": moments, "w2_e": w2_e, "w2_e2": w2_e2}
    )


def named_class_bins(sums: Floats) -> Table | None:
    """Methods without classes counted their batches here too, which nothing needs."""
    return table_of({"batches": sums[:, 0], "w_by_class": sums[:, 1:]}) if sums.shape[1] > 1 else None
