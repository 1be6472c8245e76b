"""The optimiser on problems whose answers are known."""

import autograd.numpy as anp
import numpy as np
import pytest

from spa_cli.engine.objective import Direct
from spa_cli.engine.optimiser import minimise

NONE = np.zeros((0, 1))
FREE = (np.full((2, 1), -30.0), np.full((2, 1), 30.0))


def rosenbrock(x, states, w):
    return (w["a"][0] - x[0]) ** 2 + 100 * (x[1] - x[0] ** 2) ** 2


@pytest.mark.parametrize("refresh", [1, 8])
def test_each_lane_finds_its_own_minimum(refresh):
    inputs = {"a": np.array([[1.0, -2.0, np.nan, 0.3]])}
    objective = Direct(rosenbrock, np.ones((2, 1)), inputs, [])
    objective.refresh = refresh
    found = minimise(objective, np.array([[-1.2], [1.0]]), NONE, inputs, FREE)
    assert found.theta[:, [0, 1, 3]] == pytest.approx(np.array([[1, -2, 0.3], [1, 4, 0.09]]), abs=1e-5)
    assert (found.max_gradient < 1e-6).tolist() == [True, True, False, True]


def test_a_parameter_rests_on_a_bound_and_is_freed_when_that_moves():
    inputs = {"a": np.ones((1, 1))}
    bounds = (FREE[0], np.array([[0.5, 3.0], [30, 30]]))
    found = minimise(Direct(rosenbrock, np.ones((2, 1)), inputs, []), np.array([[0.5], [0.0]]), NONE, inputs, bounds)
    assert found.theta == pytest.approx(np.array([[0.5, 1], [0.25, 1]]), abs=1e-6)
    assert found.held.tolist() == [[True, False], [False, False]]


def test_a_flat_tail_leaves_a_long_step_despite_a_tiny_gradient():
    objective = Direct(lambda x, u, w: anp.exp(-x[0]) + x[1] ** 2, np.ones((2, 1)), {}, [])
    found = minimise(objective, np.ones((2, 1)), NONE, {}, FREE)
    assert found.max_gradient[0] < 1e-8
    assert found.step[:, 0] == pytest.approx([1, 0], abs=1e-6)
