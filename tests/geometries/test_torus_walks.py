"""The walks on the torus and their series, against plain sums of theta functions."""

import itertools

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hpcmc.engine.runner.sampler import Share
from hpcmc.engine.simd import kernel
from hpcmc.methods.importance.averages import uniform
from hpcmc.methods.importance.sampler import WalkBatch
from hpcmc.methods.torus.terms import TorusTermSampler
from hpcmc.torus.cell import points_of
from hpcmc.torus.centres import overlaps_of, series_for, set_terms
from hpcmc.wavefunctions.terms.blocks import count_swaps
from tests.kit.plain_terms import pfaffian
from tests.kit.states import read_rezayi
from tests.protocols.conformance import case_of

N = np.arange(-12, 13)
SINGLE, PAIRED = st.sampled_from([3, 4]), st.sampled_from([0, 1, 2])
TERMS = [st.tuples(SINGLE, PAIRED), st.tuples(PAIRED, PAIRED), st.tuples(SINGLE, SINGLE)]


def theta(a, b, z, tau):
    return np.exp(1j * np.pi * (tau * (N + a) ** 2 + 2 * (N + a) * (np.asarray(z)[..., None] + b))).sum(
        axis=-1
    )


def even_theta(label, z, tau):
    return theta((label == 2) / 2, (label == 1) / 2, z, tau)


def of_centre(label, z, tau):
    """A block's factor, with its Gaussian."""
    gaussian = np.exp(-np.pi * z.imag**2 / tau.imag)
    if label >= 3:
        return theta((label - 3) / 2, 0, 2 * z, 2 * tau) * gaussian**2
    return even_theta(label, 0, tau) * even_theta(label, z, tau) * gaussian


def plain_series(series, choice, centres):
    """ψ_f, multiplied over the series."""
    found, tau, count = 1, series.tau, series.functions
    for index, (v, level) in enumerate(zip(series.slopes @ centres, series.levels, strict=True)):
        mu = series.offsets[choice, index] + np.arange(count)[:, None] / count + N
        terms = np.exp(1j * np.pi * level * (tau * mu**2 + 2 * mu * v + 1j * v.imag**2 / tau.imag))
        found *= terms @ series.signs[choice, index] ** abs(N) * (2 * tau.imag * level / count**2) ** 0.25
    return found


def test_the_plain_theta_functions_are_those_of_mpmath():
    z, tau = 0.3 - 0.4j, 0.2 + 0.9j
    found = [-theta(0.5, 0.5, z, tau), *(even_theta(label, z, tau) for label in range(3))]
    expected = [complex(mpmath.jtheta(n, np.pi * z, mpmath.expjpi(tau))) for n in (1, 3, 4, 2)]
    assert found == pytest.approx(expected, rel=1e-12)


@kernel
def _terms(series, v, terms):
    return set_terms(series, 0, 0, v, series.functions, terms)[0]


@given(
    st.builds(complex, st.floats(-0.5, 0.5), st.floats(0.87, 3)),
    st.one_of(*(st.tuples(each, each) for each in TERMS)),
    st.integers(0, 99),
)
def test_the_relative_series_give_the_mean_over_the_centre_of_mass(tau, pair, seed):
    pair, centres = np.array(pair), 2 * (np.random.default_rng(seed).random((2, 2, 2)) - 0.5) @ [1, tau]
    centres[1, 1] += centres[0].sum() - centres[1].sum()  # two partitions of the same particles
    levels, functions = 1 + (pair[0] >= 3), []
    for labels, own in zip(pair, centres, strict=True):
        series = series_for(labels[None], tau)
        terms = np.zeros(series.functions * series.terms, complex)
        first = _terms(series, series.slopes[0] @ own, terms)
        functions.append(np.roll(terms.reshape(-1, series.functions).sum(axis=0), first))
        assert functions[-1] == pytest.approx(plain_series(series, 0, own), abs=1e-10)
    x, y = np.mgrid[:24, :24].reshape(2, -1) / 12 - 1
    a, b = (
        np.prod(
            [
                of_centre(label, z + (x + tau * y) / level, tau)
                for label, z, level in zip(labels, own, levels, strict=True)
            ],
            axis=0,
        )
        for labels, own in zip(pair, centres, strict=True)
    )
    found = functions[0].conj() @ overlaps_of(pair, tau) @ functions[1]
    assert found == pytest.approx(np.vdot(a, b) / len(a) * 2 * tau.imag * np.sqrt(levels.prod()), abs=1e-8)


class PlainTerms:
    def __init__(self, sampler, z, choice):
        self.z, self.tau, self.choice, self.blocks = z, sampler.tau, choice, sampler.blocks
        self.series, self.labels = sampler.own[1].series, sampler.own[1].labels[choice]
        self.members = self.blocks.edges[1]
        self.d, self.evens = (
            self.separations(z[:, None] - z),
            [even_theta(a, z[:, None] - z, self.tau) for a in range(3)],
        )
        self.odd = theta(0.5, 0.5, z[:, None] - z, self.tau) + np.eye(len(z))
        self.x = self.slope(self.separations, z[:, None] - z + 0.5 * np.eye(len(z))) * (1 - np.eye(len(z)))

    def separations(self, apart):
        eta = abs(complex(mpmath.eta(self.tau)))
        return theta(0.5, 0.5, apart, self.tau) / eta * np.exp(-np.pi * apart.imag**2 / self.tau.imag)

    @staticmethod
    def slope(function, z):
        """∂ log|f|²/∂z."""
        return sum(np.log(abs(function(z + 1e-6 * way))) / way for way in (1, -1, 1j, -1j)) / 2e-6

    def split(self, order):
        return np.split(order, self.blocks.edges[1:-1])

    def rest(self, order):
        """The term without its series."""
        value = 1
        for label, own in zip(self.labels, self.split(order), strict=True):
            value *= np.prod(self.d[np.ix_(own, own)][np.triu_indices(len(own), 1)]) ** (1 + (label >= 3))
            if label < 3:
                value *= pfaffian(
                    (self.evens[label] / self.odd * (1 - np.eye(len(self.z))))[np.ix_(own, own)]
                )
        return value

    def psi(self, order, shift=0):
        return plain_series(
            self.series, self.choice, np.array([self.z[own].sum() for own in self.split(order)]) + shift
        )

    def whole_gradient(self, order):
        """(F, particles), times ψ."""
        found = np.zeros((self.series.functions, len(self.z)), complex)
        for block, (label, own) in enumerate(zip(self.labels, self.split(order), strict=True)):
            unit = np.eye(len(self.labels))[block]
            found[:, own] = self.slope(lambda z, unit=unit: self.psi(order, z * unit), 0)[:, None]
            found[:, own] += self.x[np.ix_(own, own)].sum(axis=1) * (1 + (label >= 3))
            if label < 3:
                off, apart = 1 - np.eye(len(own)), self.z[own, None] - self.z[own] + 0.3 * np.eye(len(own))

                def entries(z, label=label):
                    return even_theta(label, z, self.tau) / theta(0.5, 0.5, z, self.tau)

                matrix = entries(apart) * off
                found[:, own] += (matrix * self.slope(entries, apart) * np.linalg.inv(matrix).T).sum(axis=1)
        return found * self.psi(order)[:, None]

    def first_gradient(self, order):
        inside, crowd = np.isin(np.arange(len(self.z)), order[: self.members]) - 1 / 3, self.crowd()
        pairs = np.outer(inside + 1 / 3, inside + 1 / 3) - np.add.outer(inside, inside) / 3 * crowd / (
            0.5 + crowd
        )
        of_series = self.slope(lambda z: self.psi(order, np.array([z, -z])), 0)
        return (6 * (self.x * pairs).sum(axis=1) + 2 * np.outer(of_series, inside)) * self.psi(order)[:, None]

    def crowd(self):
        return len(self.z) * abs(self.d) ** 2 / np.e


def plain_walk(terms, order, duration, control, seed, by_first_cluster):
    """The means of the phase, of its control variate and of phase × gradient, and the number of jumps."""
    block_of, slots = terms.blocks.block_of, range(len(order))
    swaps = [(i, j) for j in slots for i in slots if block_of[i] < block_of[j]]

    def draw(index):
        with np.errstate(over="ignore"):
            return uniform.py_func(np.uint64(seed), np.int64(index))

    elapsed, phase, of_control, gradient = 0, 0, 0, 0
    for jumps in itertools.count():
        orders = np.tile(order, (len(swaps), 1))
        for swapped, (i, j) in zip(orders, swaps, strict=True):
            swapped[[i, j]] = swapped[[j, i]]
        rest, now, new = terms.rest(order), terms.psi(order), np.array([terms.psi(each) for each in orders])
        r = np.array([terms.rest(each) for each in orders]) / rest
        size, changes = abs(r), (abs(new * (r / abs(r))[:, None] - now) ** 2).sum(axis=1) / 2
        if by_first_cluster:
            rates, g = (
                0.4 * np.minimum(size, 1) * (0.2 + changes) ** 2,
                np.minimum(np.minimum(size, 1 / size), 0.2),
            )
            g *= [16 / (4 + terms.crowd()[order[i], order[j]]) for i, j in swaps]
            own = terms.first_gradient(order)
            own = own + control * sum(
                each * (ratio * terms.first_gradient(after) - own)
                for each, ratio, after in zip(g, r, orders, strict=True)
            )
        else:
            if terms.series.functions == 1:  # the series of the other blocks are left out
                centres = [terms.z[each].sum() for each in terms.split(order)]
                sizes = np.array(
                    [
                        abs(of_centre(label, z, terms.tau)) ** 2
                        for label, z in zip(terms.labels, centres, strict=True)
                    ]
                )
                sizes *= [
                    np.sqrt(4 * terms.tau.imag)
                    if label >= 3
                    else np.sqrt(2 * terms.tau.imag) / abs(even_theta(label, 0, terms.tau)) ** 2
                    for label in terms.labels
                ]
                changes *= [sizes[block_of[i]] * sizes[block_of[j]] / sizes.prod() for i, j in swaps]
            rates, g, own = (
                size * (0.1 + changes) / (1 + size),
                size / (1 + size) ** 2,
                terms.whole_gradient(order),
            )
        stay = min((1 if jumps else draw(-1)) / (rates.sum() * duration), 1 - elapsed)
        weight = stay * rest / abs(rest)
        phase, of_control = phase + weight * now, of_control + weight * g @ (r[:, None] * new - now)
        gradient += weight * (own + terms.blocks.jastrow * np.outer(now, terms.x.sum(axis=1)))
        if (elapsed := elapsed + stay) > 1 - 1e-12:
            return phase, of_control, gradient, jumps
        order = orders[np.searchsorted(np.cumsum(rates), rates.sum() * draw(jumps))]


@pytest.mark.parametrize(
    ("k", "particles", "terms", "tau"),
    [
        (3, 12, "pfaffian", 0.3 + 1.2j),
        (3, 18, "pfaffian", 0.3 + 1.2j),
        (3, 27, "pfaffian", 0.5 + 0.87j),
        (3, 9, "halperin", 0.3 + 1.2j),
        pytest.param(3, 24, "pfaffian", 0.1 + 3j, marks=pytest.mark.slow),
        pytest.param(2, 22, "halperin", 0.1 + 3j, marks=pytest.mark.slow),
        pytest.param(4, 12, "pfaffian", 0.3 + 1.2j, marks=pytest.mark.slow),
        pytest.param(5, 10, "pfaffian", 0.5 + 0.87j, marks=pytest.mark.slow),
    ],
)
def test_the_walk_is_the_plain_one(k, particles, terms, tau):
    state = read_rezayi(k, "fermions" if particles % 2 else "bosons", particles)
    state = case_of(state, geometry={"name": "torus", "tau": [tau.real, tau.imag]}).state
    sampler, rng = TorusTermSampler(state, terms, 60, Share()), np.random.default_rng(0)
    walker, seeds = sampler.start(rng), np.array([11, 12])
    sampler.sweep(walker, rng, 1, 100)
    walker.control, z = 0.05, points_of(walker.spinors, tau)
    found = sampler.averages(
        walker, sampler.partial_sums(walker, WalkBatch(walker.spinors[None], walker.orders, seeds))
    )
    for side, (*order, choice) in enumerate(walker.orders):
        duration, by_first_cluster = (
            60 / count_swaps(sampler.blocks),
            k == 3 and particles >= 18 and tau.imag < 1.5,
        )
        phase, control, gradient, jumps = plain_walk(
            PlainTerms(sampler, z, choice), np.array(order), duration, 0.05, seeds[side], by_first_cluster
        )
        turn = np.exp(1j * np.angle(np.vdot(phase, found.phase[side])))  # the tables have their own constants
        assert found.jumps[side] == jumps > 2
        assert found.phase[side] == pytest.approx(turn * phase, abs=1e-3)
        assert found.control[side] == pytest.approx(turn * control, abs=3e-3 * abs(control).max())
        assert found.derivatives[side, :-1, :-1] == pytest.approx(
            turn * gradient, abs=3e-3 * abs(gradient).mean()
        )
