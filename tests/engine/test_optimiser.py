"""The optimiser on problems whose answers are known."""

import autograd.numpy as anp
import numpy as np
import pytest

from spa_cli.engine.objective import Direct, Point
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


class TwoWells:
    """(x^2 - 1)^2 + x / 100 + (y - shift)^2, with one idle state. It counts the lanes that it evaluates."""

    rounding, refresh, lanes = 1e-10, 4, 0

    def __init__(self, partial=False):
        self.partial = partial

    def evaluate(self, theta, states, inputs):
        x, y = theta[0], theta[1] - inputs["shift"]
        self.lanes += len(x)
        gradient = np.array([4 * x * (x * x - 1) + 0.01, 2 * y])
        return Point((x * x - 1) ** 2 + x / 100 + y * y, gradient, 0 * theta[:1], partial=self.partial)

    def hessian(self, theta, at, inputs):
        return np.array([np.diag([12 * x * x - 4, 0.2 if self.partial else 2]) for x in theta[0]])


STARTS = np.array([[1.5, 1.6, 2.0, -1.5], [1.0, 0.8, -1.0, 1.0]])


def test_starts_that_meet_are_merged_but_optima_of_like_height_are_not():
    merged, apart = TwoWells(), TwoWells()
    found = minimise(merged, STARTS, np.zeros((1, 1)), {"shift": np.zeros(1)}, FREE)
    alone = minimise(apart, STARTS, np.zeros((1, 1)), {"shift": np.zeros(4)}, FREE)
    assert found.theta == pytest.approx(alone.theta, abs=1e-6)
    assert found.theta[0] == pytest.approx([1, 1, 1, -1], abs=0.002)
    assert merged.lanes < 0.8 * apart.lanes


def test_lanes_with_other_inputs_or_other_pins_are_never_merged():
    shift = np.array([0, 0.01, 0.02, 0.03])
    assert minimise(TwoWells(), STARTS, np.zeros((1, 1)), {"shift": shift}, FREE).theta[1] == pytest.approx(
        shift, abs=1e-6
    )
    pins = tuple(np.array([np.full(4, end), shift]) for end in (-np.inf, np.inf))
    assert minimise(TwoWells(), STARTS, np.zeros((1, 1)), {"shift": np.zeros(1)}, pins).theta[1] == pytest.approx(shift)


def test_the_missing_part_of_a_hessian_is_learnt():
    objective = TwoWells(partial=True)
    found = minimise(objective, STARTS[:, :1], np.zeros((1, 1)), {"shift": np.zeros(1)}, FREE)
    assert found.max_gradient[0] < 1e-6
    assert objective.lanes < 15
