"""The factors of closed forms on the torus, and the terms of its sums over partitions."""
