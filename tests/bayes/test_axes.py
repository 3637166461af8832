import numpy as np
import pytest

from bayesvol.bayes.axes import learn_axes
from bayesvol.bayes.compiler import compile_program
from bayesvol.bayes.native import Density

COVARIANCE = np.array([[4.0, -1.9, 0.0], [-1.9, 1.0, 0.001], [0.0, 0.001, 1e-4]])


def test_axes_nearly_whiten_a_normal_law_even_from_draws_of_another():
    points = np.random.default_rng(0).normal(size=(2000, 3)) * [1, 3, 0.01] + 5
    axes = learn_axes(points, -points @ np.linalg.inv(COVARIANCE))
    # The ridge leaves a little. A scale for each coordinate would leave a ratio of about 40.
    assert np.linalg.cond(axes.T @ np.linalg.inv(COVARIANCE) @ axes) < 2


@pytest.mark.parametrize("fault", ["few", "stuck", "infinite"])
def test_draws_that_cannot_tell_give_no_axes(fault):
    points = np.random.default_rng(0).normal(size=(5 if fault == "few" else 50, 3))
    gradients = -points
    points[:, 0] *= fault != "stuck"
    gradients[0, 0] = np.inf if fault == "infinite" else 0.0
    assert learn_axes(points, gradients) is None


def test_a_change_of_axes_keeps_the_density_and_obeys_the_chain_rule(model):
    program, rng = model.program(standardized=True), np.random.default_rng(0)
    count, compiled = len(model.parameters), compile_program(program)
    axes = np.eye(count) + 0.3 * rng.normal(size=(count, count))
    plain, turned = Density(compiled, program), Density(compiled, program, axes)
    point = 0.5 * rng.normal(size=plain.size)
    (value, gradient), moved = plain(point), turned.on_axes(point)
    assert turned(moved)[0] == pytest.approx(value, rel=1e-10)
    assert turned(moved)[1] == pytest.approx(np.r_[axes.T @ gradient[:count], gradient[count:]])
    seen = turned.parameters_and_gradient(turned._pointer(moved))
    assert seen == pytest.approx(np.array([point[:count], gradient[:count]]))
