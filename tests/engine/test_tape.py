"""Replay against plain autograd."""

import autograd.numpy as anp
import numpy as np
import pytest
from autograd import elementwise_grad, grad, jacobian

from spa_cli.engine.objective import Direct
from spa_cli.engine.primitives import FLOOR, join, log_gamma, soft_floor, stack
from spa_cli.engine.record import record
from spa_cli.engine.recurrence import recurrence
from spa_cli.engine.tape import Tape

ROWS = np.array([3, 0, 3, 1])
CONSTANT = np.array([[0.5], [1.5], [2.0], [-1.0]])


def ours(x, states, w):
    wide = join(x[ROWS] * CONSTANT, np.ones((1, 1)), anp.exp(x[1:3])) ** 2
    return anp.sum(anp.log1p(wide), axis=0) * anp.sum(stack(x[0] / x[2], x[1] * w["a"][0]), axis=0) + log_gamma(x[3])


def plain(x, a):
    wide = anp.concatenate([x[ROWS] * CONSTANT[:, 0], np.ones(1), anp.exp(x[1:3])]) ** 2
    return anp.sum(anp.log1p(wide)) * (x[0] / x[2] + x[1] * a) + log_gamma(x[3])


@pytest.mark.parametrize("lanes", [1, 2, 7, 9000])
def test_replay_equals_plain_autograd_for_any_number_of_lanes(lanes):
    objective = Direct(ours, np.ones((4, 1)), {"a": np.ones((1, 1))}, ["a"])
    x, inputs = np.random.default_rng(lanes).uniform(0.5, 2, (4, lanes)), {"a": np.full((1, 1), 0.7)}
    point = objective.evaluate(x, np.zeros((0, 1)), inputs)
    hessians = objective.hessian(x, point, inputs)
    for lane in {0, lanes // 2, lanes - 1}:
        assert point.value[lane] == pytest.approx(plain(x[:, lane], 0.7))
        assert point.gradient[:, lane] == pytest.approx(grad(plain)(x[:, lane], 0.7))
        rows = [grad(lambda z, k=k: grad(plain)(z, 0.7)[k])(x[:, lane]) for k in range(4)]
        assert hessians[lane] == pytest.approx(np.array(rows))
    cross = objective.curvature(x[:, :1], point.states, inputs, ["a"]).cross["a"][0]
    assert cross == pytest.approx(grad(grad(plain, 1), 0)(x[:, 0], 0.7))


def step(x, taken, r):
    return x * anp.exp(r * (1 - x)) - taken


@pytest.mark.parametrize("fixed", [None, "first", "r"])
@pytest.mark.parametrize(("lanes", "most"), [(1, 0.08), (3000, 0.08), (5, 0.7)], ids=["one", "many", "on the floor"])
def test_a_recurrence_has_the_derivatives_of_a_plain_loop(fixed, lanes, most):
    def arguments(x):
        constant = np.full(np.shape(x[0]) and 1, 0.6)
        return constant if fixed == "first" else x[0], constant if fixed == "r" else x[1]

    def as_one_step(x, states, w):
        first, r = arguments(x)
        return anp.sum(anp.log(recurrence(step, first, w["taken"] * x[2], r)) ** 2, axis=0)

    def as_a_loop(x, taken):
        state, r = arguments(x)
        total = anp.log(state) ** 2
        for own in taken:
            state = soft_floor(step(state, own * x[2], r))
            total = total + anp.log(state) ** 2
        return total

    taken = np.linspace(0.01, most, 9)
    inputs, x = {"taken": taken[:, None]}, np.random.default_rng(1).uniform(0.5, 0.9, (3, lanes))
    objective = Direct(as_one_step, np.ones((3, 1)), inputs, ["taken"])
    point = objective.evaluate(x, np.zeros((0, 1)), inputs)
    assert point.value[-1] == pytest.approx(as_a_loop(x[:, -1], taken))
    assert point.gradient[:, -1] == pytest.approx(grad(as_a_loop)(x[:, -1], taken))
    assert objective.hessian(x, point, inputs)[-1] == pytest.approx(jacobian(grad(as_a_loop))(x[:, -1], taken))
    cross = objective.curvature(x[:, -1:], point.states, inputs, ["taken"]).cross["taken"]
    assert cross == pytest.approx(jacobian(grad(as_a_loop, 1))(x[:, -1], taken))


def test_a_constant_without_a_lane_axis_is_refused():
    with pytest.raises(ValueError, match="lane axis"):
        Tape(lambda x: {"y": x["x"] * np.array([1.0, 2.0])}, {"x": np.ones((3, 1))})


@pytest.mark.parametrize(("function", "points"), [(soft_floor, [-0.01, 0.0004, 0.3]), (log_gamma, [0.3, 1.0, 7.5])])
def test_primitives_have_the_derivatives_of_finite_differences(function, points):
    x = np.array(points)
    for _ in range(3):
        slope = elementwise_grad(function)
        assert slope(x) == pytest.approx((function(x + 1e-8) - function(x - 1e-8)) / 2e-8, rel=1e-4, abs=1e-7)
        function = slope


def test_the_floor_is_positive_and_exactly_absent_above_itself():
    floored = soft_floor(np.array([-50.0, 0.0, FLOOR, 0.2]))
    assert (floored > 0).all()
    assert floored[2:].tolist() == [FLOOR, 0.2]


@pytest.mark.parametrize(("rows", "count", "width"), [(3, 2, 4), (900, 1, 9), (900, 3, 9), (900, 9, 3)])
def test_columns_give_the_same_however_they_are_laid_out(rows, count, width):
    def function(x):
        along = anp.exp(x["a"]) * x["seed"]
        return {"linear": along + x["a"], "quadratic": anp.sin(x["a"]) * (along * x["seed"])}

    rng = np.random.default_rng(0)
    a, seed = rng.normal(size=(rows, count)), rng.normal(size=(rows, count, width))
    tape, expected = Tape(function, {"a": a, "seed": a}), function({"a": a[..., None], "seed": seed})
    np.testing.assert_allclose(tape.by_column({"a": a}, {"seed": seed}, "linear")[0], expected["linear"])
    summed = tape.sum_over_columns({"a": a}, "seed", seed, "quadratic")[0]
    np.testing.assert_allclose(summed, expected["quadratic"].sum(axis=-1))


def test_equal_expressions_are_merged_and_near_ones_are_not():
    def function(x):
        a, b, c = x["a"], x["b"], anp.exp(x["a"])
        return {
            "one": (a + b + c) / b,
            "same": 1 + (c + a) / b,
            "other": (a + b - c) / b,
            "near": 1 + 1e-15 + (c + a) / b,
        }

    steps = record(function, {"a": np.ones(1), "b": np.ones(1)}).outputs
    assert steps["one"] is steps["same"]
    assert len(set(steps.values())) == 3
