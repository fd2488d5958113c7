"""The generator against its published answers, and binomial draws against SciPy's quantiles."""

import numpy as np
import pytest
from scipy import special, stats

from sweep_kernels.compiler.link import ENTRY, Recipe, Template
from sweep_kernels.lanes import Lanes, bits_of, everywhere, from_bits
from sweep_kernels.markers import primitive, routine
from sweep_kernels.memory import Arguments, Numbers, address, load, store
from sweep_kernels.stochastic import binomial
from sweep_kernels.stochastic.philox import philox

WIDTH = 4


class Table(Arguments):
    count: int
    key: int
    given: Numbers
    found: Numbers


@primitive
def _store_words(found: Numbers, counter: Lanes, stream: Lanes, key: int) -> None:
    for i, word in enumerate(philox(counter, stream, key)):
        exact = from_bits((word & (2**32 - 1)) ^ bits_of(2.0**52)) - 2.0**52
        store(found + i * WIDTH, exact, everywhere(True))


@routine
def _words(table: Table) -> None:
    _store_words(table.found, load(table.given), load(table.given + table.count), table.key)


@routine
def _quantiles(table: Table) -> None:
    for i in range(0, table.count, WIDTH):
        row = table.given + i
        n, p, u = load(row), load(row + table.count), load(row + 2 * table.count)
        store(table.found + i, binomial.binomial(n, p, u), everywhere(True))


def run(entry, given, results, key=0):
    given = np.array(given)
    found = np.zeros((results, given.shape[1]))
    template = Template(f"{__name__}.{entry.__name__}", {ENTRY: entry})
    arguments = Table.packer()(given.shape[1], key, address(given), address(found))
    Recipe((template,), (), "", WIDTH).kernel(arguments)
    return found


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("0 0 0 0 0 0", "6627e8d5 e169c58d bc57ac4c 9b00dbd8"),
        ("ffffffff " * 6, "408f276d 41c83b0e a20bc7c6 6d5451fd"),
        (
            "243f6a88 85a308d3 13198a2e 03707344 a4093822 299f31d0",
            "d16cfe09 94fdcceb 5001e420 24126ea1",
        ),
    ],
)
def test_philox_gives_the_known_answers_of_its_authors(given, expected):
    words = np.array([int(word, 16) for word in given.split()], np.uint32)
    counter_and_stream = words[:4].view(float)[:, None].repeat(WIDTH, axis=1)
    found = run(_words, counter_and_stream, 4, int(words[4:].view(np.int64)[0]))
    assert [f"{int(word):08x}" for word in found[:, -1]] == expected.split()


def brackets(cdf, sf, count, u):
    """Whether u lies between the cumulative probabilities of count - 1 and count."""
    low = (cdf(count - 1) <= u * (1 + 1e-9)) & (u <= cdf(count) * (1 + 1e-9))
    high = (sf(count) <= (1 - u) + 1e-13) & ((1 - u) <= sf(count - 1) + 1e-13)
    return np.where(u < 0.5, low, high)


def uniforms(random, size):
    """Half of them reach far into the tails."""
    tails = special.ndtr(random.uniform(-7, 7, size))
    return np.where(random.random(size) < 0.5, random.random(size), tails)


def test_a_draw_is_the_exact_quantile_for_any_number_of_trials():
    random, size = np.random.default_rng(0), 40_000
    n = np.floor(10 ** random.uniform(0, 9, size))
    p = np.minimum(10 ** random.uniform(-3, 5, size) / n, random.random(size))
    u = uniforms(random, size)
    p = np.where((random.random(size) < 0.3) & (abs(u - 0.5) < 0.4999), 1 - p, p)
    [count] = run(_quantiles, [n, p, u], 1)
    law = stats.binom(n, p)
    assert brackets(law.cdf, law.sf, count, u).all()


def test_enough_trials_make_a_poisson_draw():
    random, size = np.random.default_rng(1), 20_000
    mean, u = 10 ** random.uniform(-4, 5, size), uniforms(random, size)
    n = np.full(size, binomial.POISSON_TRIALS)
    [count] = run(_quantiles, [n, mean / n, u], 1)
    law = stats.poisson(mean)
    assert brackets(law.cdf, law.sf, count, u).all()


def test_edges_and_huge_populations():
    n, p = [0, 7, 7, 2.0**52], [0.3, 0, 1, 0.25]
    [count] = run(_quantiles, [n, p, [special.ndtr(1.0)] * 4], 1)
    assert count[:3].tolist() == [0, 0, 7]
    assert abs(count[3] - 2.0**50 - np.sqrt(2.0**52 * 3 / 16)) <= 1


@pytest.mark.parametrize("mean", [binomial.LEAST_EXPANDED_MEAN, 11.5, 17, 60, 1000])
def test_the_expansion_is_within_half_of_its_error_bound(mean):
    for p in [1e-9, 0.02, 0.1, 0.2, 0.3, 0.4, 0.5]:
        n = np.ceil(mean / p)
        law, deviation = stats.binom(n, p), np.sqrt(n * p * (1 - p))
        k = np.arange(1, min(n, mean + 14 * deviation) + 1)
        below, above = law.cdf(k - 1), law.sf(k - 1)
        w = np.where(below < 0.5, special.ndtri(below), -special.ndtri(above))
        k, w = k[abs(w) < 8.3], w[abs(w) < 8.3]
        error = abs(n * p + deviation * w + binomial.corrections(p, 1 / deviation, w) - k)
        bound = binomial.error_bound(1 / deviation, w)
        assert (error < bound / 2)[bound < 0.5].all()
