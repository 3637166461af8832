"""The reparameterization of several paths, against dense algebra and finite differences."""

import numpy as np
import pytest

from bayesvol.statespace.banded import _banded_step, _banded_step_pullback


def dense(white, score, band, count):
    n = white.size // count
    precision, by_date = (
        np.zeros((white.size,) * 2),
        np.arange(white.size).reshape(count, n).T.ravel(),
    )
    for (k, d, t), value in np.ndenumerate(band.reshape(count, 2 * count, n)):
        if k + d < 2 * count and (j := t * count + k) + d < white.size:
            precision[j, j + d] = precision[j + d, j] = value
    root, step = np.linalg.cholesky(precision), np.empty(white.size)
    step[by_date] = np.linalg.solve(root.T, np.linalg.solve(root, score[by_date]) + white[by_date])
    return step, -np.log(np.diag(root)).sum()


@pytest.mark.parametrize("count", [2, 3])
def test_the_step_and_its_slopes_are_those_of_the_dense_factor(count):
    rng, n = np.random.default_rng(0), 6
    white, score, weights = rng.normal(size=(3, count * n))
    band = rng.uniform(-0.5, 0.5, (count, 2 * count, n))
    band[:, 0] += 2 * count
    band[np.add.outer(range(count), range(2 * count)) >= 2 * count] = 0  # beyond the next date
    inputs = [white, score, band.ravel()]
    step, log_jacobian, root, half = _banded_step(*inputs)
    assert np.append(step, log_jacobian) == pytest.approx(np.append(*dense(*inputs, count)))

    slopes = _banded_step_pullback(step, root, half, weights, np.array(0.7))
    for place, slope in enumerate(slopes):
        move = 1e-6 * rng.normal(size=slope.size) * (inputs[place] != 0)
        above, below = (
            dense(*(v + side * move if i == place else v for i, v in enumerate(inputs)), count)
            for side in (1, -1)
        )
        change = (above[0] - below[0]) @ weights + 0.7 * (above[1] - below[1])
        assert slope @ move == pytest.approx(change / 2, rel=1e-5)
