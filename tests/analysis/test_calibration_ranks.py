"""Ranks and their test, against enumeration and against simulations with a known answer."""

import itertools

import numpy as np
import pytest
from scipy import signal, stats

from bayesvol.analysis.calibration.uniformity import (
    GRID,
    band,
    counts_below,
    fractional_rank,
    p_value,
)


def smallest_tail(ranks):
    """The test's statistic, for a row of ranks each."""
    below, count = (ranks[..., None] <= GRID).sum(axis=-2), ranks.shape[-1]
    tails = stats.binom.cdf(below, count, GRID), stats.binom.sf(below - 1, count, GRID)
    return np.minimum(*tails).min(axis=-1)


def test_the_p_value_is_that_found_by_listing_every_outcome():
    cells = np.append(GRID, 1) - GRID[0] / 2
    every = smallest_tail(np.array(list(itertools.product(cells, repeat=2))))
    for ranks in np.array([[0.01, 0.02], [0.3, 0.99], [0.4, 0.6], [0.81, 0.9]]):
        as_extreme = every <= smallest_tail(ranks) * (1 + 1e-9)
        assert p_value(ranks) == pytest.approx(as_extreme.mean())


def test_a_curve_leaves_its_band_just_when_the_test_rejects():
    rng, (fewest, most) = np.random.default_rng(0), band(50, 0.2)
    samples = rng.random((60, 50))
    outside = [((counts_below(s) < fewest) | (counts_below(s) > most)).any() for s in samples]
    assert outside == [p_value(s) <= 0.2 for s in samples]
    assert 0 < sum(outside) < 30


def rejections(ranks, level):
    fewest, most = band(ranks.shape[1], level)
    counts = np.array([counts_below(row) for row in ranks])
    return ((counts < fewest) | (counts > most)).any(axis=1).mean()


def test_uniform_ranks_are_rejected_as_often_as_the_level_says():
    share = rejections(np.random.default_rng(0).random((10_000, 200)), 0.05)
    assert share == pytest.approx(0.05, abs=4 * (0.05 * 0.95 / 10_000) ** 0.5)


@pytest.mark.parametrize(("shift", "width"), [(0.4, 1), (0, 0.7)])
def test_200_data_sets_show_a_shifted_or_narrow_posterior_among_ten_quantities(shift, width):
    truths = np.random.default_rng(0).standard_normal((1000, 200))
    assert rejections(stats.norm.cdf(truths, shift, width), 0.01 / 10) > 0.9


def test_ranks_among_few_and_tied_draws_are_uniform():
    rng = np.random.default_rng(0)
    ranks = [fractional_rank(row[0], row[1:], 3, rng) for row in rng.poisson(1, (4000, 4))]
    assert stats.kstest(ranks, "uniform").pvalue > 0.001


def test_thinning_keeps_a_slow_chain_from_failing_a_right_posterior():
    rng, keep = np.random.default_rng(0), 0.98
    shocks = rng.standard_normal((3000, 400))
    shocks[:, 1:] *= np.sqrt(1 - keep**2)
    chains, truths = signal.lfilter([1], [1, -keep], shocks), rng.standard_normal(3000)

    def p_with(ess):
        pairs = zip(truths, chains, strict=True)
        return p_value(np.array([fractional_rank(*pair, ess, rng) for pair in pairs]))

    assert p_with(400) < 1e-6
    assert p_with(400 * (1 - keep) / (1 + keep)) > 0.001
