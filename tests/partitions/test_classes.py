import itertools
import json
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sympy.combinatorics import Permutation
from sympy.utilities.iterables import multiset_partitions

from hpcmc.partitions.classes import equivalence_classes
from hpcmc.partitions.counting import count_partitions, estimate_classes
from hpcmc.partitions.representatives import parities, representatives

# Table S1 of Bose, Simon and Balram: the rows of the matrix, its automorphisms and its weight.
PAPERS_TABLE = [
    ("005 050 500", 6, 1),
    ("005 140 410", 2, 75),
    ("005 230 320", 2, 300),
    ("014 131 410", 2, 1500),
    ("014 140 401", 3, 250),
    ("014 221 320", 1, 9000),
    ("014 230 311", 1, 6000),
    ("023 212 320", 2, 9000),
    ("023 221 311", 1, 36000),
    ("023 230 302", 3, 2000),
    ("113 131 311", 6, 8000),
    ("113 221 221", 4, 27000),
    ("122 212 221", 6, 27000),
]


def plain_class(clusters, size):
    """The smallest matrix over all orders of rows and columns."""
    matrix = [
        [sum(particle // size == i for particle in cluster) for cluster in clusters]
        for i in range(len(clusters))
    ]
    return min(
        tuple(zip(*sorted(zip(*rows, strict=True)), strict=True)) for rows in itertools.permutations(matrix)
    )


def test_the_papers_table_for_15_particles(cli):
    listed = json.loads(cli("classes", "-k", 3, "-N", 15, "--json")[1])["classes"]
    names = [" ".join("".join(map(str, row)) for row in entry["matrix"]) for entry in listed]
    assert [
        (name, e["automorphisms"], e["weight"]) for name, e in zip(names, listed, strict=True)
    ] == PAPERS_TABLE


@pytest.mark.parametrize(
    ("k", "size", "s_rep", "terms"), [(2, 10, 1000, 97), (2, 15, 50_000, 1558), (3, 8, 10**6, 1603)]
)
def test_the_papers_term_counts(k, size, s_rep, terms):
    assert sum(group.terms(s_rep) for group in equivalence_classes(k, size)) == terms


@pytest.mark.parametrize(
    ("k", "size"), [(1, 5), (2, 10), (2, 50), (3, 21), (4, 7), (5, 3), (6, 3), (8, 2), (9, 1)]
)
def test_weights_add_up_to_all_partitions(k, size):
    classes = equivalence_classes(k, size)
    assert sum(group.weight for group in classes) == count_partitions(k, size)
    assert estimate_classes(k, size) <= len(classes)  # or a possible job could be refused


@pytest.mark.parametrize(("k", "size"), [(2, 4), (3, 3), (4, 2)])
def test_weights_match_a_count_of_every_partition(k, size):
    partitions = [p for p in multiset_partitions(list(range(k * size)), k) if all(len(c) == size for c in p)]
    counted = Counter(plain_class(partition, size) for partition in partitions)
    assert counted == {group.matrix: group.weight for group in equivalence_classes(k, size)}


@given(
    st.sampled_from([(2, 4), (2, 40), (3, 3), (3, 21), (4, 2), (4, 3), (5, 2)]),
    st.integers(0, 1000),
    st.integers(1, 300),
)
def test_representatives_are_distinct_members_however_sliced(shape, pick, wanted):
    k, size = shape
    group = equivalence_classes(k, size)[pick % len(equivalence_classes(k, size))]
    count = min(wanted, group.weight)
    members = representatives(group, count, range(count), "seed")
    assert len({frozenset(map(tuple, row.reshape(k, size))) for row in members}) == count
    assert {plain_class(row.reshape(k, size), size) for row in members[:20]} == {group.matrix}
    assert parities(members)[-1] == Permutation(members[-1].tolist()).signature()
    np.testing.assert_array_equal(
        representatives(group, count, range(count // 2, count), "seed"), members[count // 2 :]
    )


def test_the_seed_chooses_the_representatives():
    group = equivalence_classes(3, 5)[-1]
    assert not np.array_equal(*(representatives(group, 5, range(5), seed) for seed in "ab"))
