"""The integral of densities whose integral is known."""

import math

import numpy as np
import pytest

import bayesvol as bv
from bayesvol.bayes.evidence.bennett import bennett
from bayesvol.bayes.evidence.integral import Annealer
from bayesvol.bayes.evidence.reference import Reference

HEIGHT = 7.0


def integrate(density, draws, target_error=0.25):
    fitted, held_out = np.split(draws, 2)
    reference = Reference.fit(fitted, np.array([density(x)[1] for x in fitted]), np.arange(2))
    annealer = Annealer(
        lambda: reference.excess(density),
        reference.to_white(held_out),
        np.random.SeedSequence(0),
        lambda job, count: map(job, range(count)),
    )
    return annealer.integrate(target_error, most_gradients=1e6)


def skewed(point):
    """Logarithms of exponential variables."""
    return HEIGHT + (point - np.exp(point)).sum(), 1 - np.exp(point)


def test_bennetts_errors_are_its_spread():
    rng = np.random.default_rng(0)
    # Normal log weights with the variance 2 lie 1 below and 1 above the truth.
    found = [bennett(*rng.normal([[-1], [1]], math.sqrt(2), (2, 24))) for _ in range(400)]
    gaps = np.array([each.value / each.std_error for each in found])
    assert abs(gaps.mean()) < 0.2
    assert gaps.std() == pytest.approx(1, abs=0.15)


def test_weights_that_never_meet_have_an_error_as_wide_as_their_gap():
    found = bennett(np.full(24, -20.0), np.full(24, 20.0))
    assert found.overlap < 1e-6
    assert found.std_error >= 20


def test_a_skewed_density_integrates_to_its_height_within_the_error_asked_for():
    draws = np.log(np.random.default_rng(0).exponential(size=(600, 30)))
    found = integrate(skewed, draws, target_error=0.08)
    assert found.std_error < 0.08
    assert abs(found.value - HEIGHT) < 4 * found.std_error


def test_where_the_density_is_zero_counts_for_nothing():
    def cut(point):
        logp = HEIGHT - (point @ point + point.size * math.log(2 * math.pi)) / 2
        return logp if (point[:2] > 0).all() else math.nan, -point

    draws = np.random.default_rng(0).standard_normal((600, 3))
    draws[:, :2] = np.abs(draws[:, :2])
    found = integrate(cut, draws)
    assert found.std_error < 0.04
    assert abs(found.value - HEIGHT - math.log(1 / 4)) < 4 * found.std_error


def test_a_density_that_is_zero_everywhere_is_refused():
    with pytest.raises(bv.SamplingError):
        integrate(lambda point: (-math.inf, -point), np.random.default_rng(0).normal(size=(60, 3)))
