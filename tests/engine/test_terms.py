"""Terms and pools against `Dense`, on densities that are also written out by hand."""

import autograd.numpy as anp
import numpy as np
import pytest

from spa_cli.engine.banded import Band
from spa_cli.engine.dense import Dense
from spa_cli.engine.laplace import Laplace
from spa_cli.engine.primitives import join
from spa_cli.engine.terms import Joint, Pool, Terms

YEARS, AGES = 5, 3
SIZE = YEARS * (AGES + 1)
POSITIONS = np.arange(SIZE).reshape(YEARS, AGES + 1)
N, F = POSITIONS[:, :AGES], POSITIONS[:, AGES:]
RNG = np.random.default_rng(3)
THETA = RNG.normal(size=(3, 4)) * 0.2
INPUTS = {"y": RNG.normal(size=(YEARS, 4)) * 0.3, "weight": RNG.uniform(0.5, 1.5, size=(YEARS, AGES, 1))}
START = np.zeros((SIZE, 1))
ALL = np.arange(SIZE)


def square(x):
    return 0.5 * x * x


def repeated_states(theta, w):
    """One F serves all ages, and the two arguments of some terms are the same state."""
    other = np.array([0, 2, 2, 3, 8])

    def survival(now, before, f):
        return square(now - before + anp.exp(f + theta[0]))

    def by_hand(u):
        total = sum(survival(u[N[t + 1, a + 1]], u[N[t, a]], u[F[t, 0]]) for t in range(YEARS - 1) for a in range(2))
        return total + anp.sum(square(0.3 * u[:5] * anp.exp(u[other]) - w["y"]), axis=0)

    product = Terms(lambda a, b: square(0.3 * a * anp.exp(b) - w["y"]), ALL[:5], other)
    return [Terms(survival, N[1:, 1:], N[:-1, :-1], F[:-1]), product], None, by_hand


def pool_beside_states(theta, w):
    """A stock-recruit curve, whose first two recruitments see one pool, of which the first is itself a member."""
    parents = np.array([0, 0, 1, 2, 3])

    def member(n, f, weight=w["weight"]):
        return weight * anp.exp(n - anp.exp(f + theta[0]))

    def recruit(n, ssb):
        return square(n - anp.log(ssb) + anp.exp(theta[1]) * ssb / 4 - w["y"])

    def by_hand(u):
        ssb = [sum(member(u[N[t, a]], u[F[t, 0]], w["weight"][t, a]) for a in range(AGES)) for t in parents]
        return anp.sum(recruit(u[N[:, 0]], join(*(s[None] for s in ssb))), axis=0)

    return [Terms(recruit, N[:, 0], Pool(member, N, F)[parents])], None, by_hand


def unequal_pools(theta, w):
    """Two pools in one term, one of them shared with another group, with a known member and a sum with no member."""
    members, into = np.array([0, 1, 1, 5, SIZE, 9, 10, 11]), np.array([0, 0, 0, 1, 1, 3, 3, 3])
    sizes, plain = Pool(anp.exp, members, into=into, size=5), Pool(lambda n: n, N)

    def by_hand(u):
        e = anp.exp(u)
        sums = [e[0] + 2 * e[1], e[5] + anp.exp(theta[0]), 0.0, e[9] + e[10] + e[11], 0.0]
        both = sum(square(0.2 * s * anp.sum(u[N[t]], axis=0) - w["y"][t]) for t, s in enumerate(sums))
        return both + square(anp.log(sums[3]) - theta[1])

    groups = [
        Terms(lambda s, t: square(0.2 * s * t - w["y"]), sizes, plain),
        Terms(lambda s: square(anp.log(s) - theta[1]), sizes[3]),
    ]
    return groups, theta[:1], by_hand


def odd_groups(theta, w):
    """A prior on one state, an empty group, a part with no state, a linear term, and a known value."""

    def by_hand(u):
        steps = square(u[0] - theta[1]) + square(u[4] - u[0])
        return square(anp.exp(u[7]) - 2) + anp.sum(square(w["y"] - theta[0]), axis=0) + 0.1 * u[2] + steps

    groups = [
        Terms(lambda x: square(anp.exp(x) - 2), 7),
        Terms(lambda x, y: 1 / 0, ALL[:0], ALL[:0]),
        Terms(lambda: square(w["y"] - theta[0])),
        Terms(lambda x, unused: 0.1 * x, 2, 3),
        Terms(lambda now, before: square(now - before), [0, 4], [SIZE, 0]),
    ]
    return groups, theta[1:2], by_hand


@pytest.mark.parametrize("case", [repeated_states, pool_beside_states, unequal_pools, odd_groups])
def test_band_and_laplace_gradient_equal_those_of_dense(case):
    def joint(theta, u, w):
        groups, known, _ = case(theta, w)
        return Joint([*groups, Terms(lambda x: 3 * square(x) * anp.exp(theta[2]), ALL)], known)

    def written_out(theta, u, w):
        return case(theta, w)[2](u) + anp.sum(3 * square(u) * anp.exp(theta[2]), axis=0)

    layouts = Band(SIZE), Dense(SIZE)
    band, dense = (
        Laplace(density, layout, THETA, INPUTS, list(INPUTS))
        for density, layout in zip((joint, written_out), layouts, strict=True)
    )
    states = RNG.normal(size=(SIZE, 4)) * 0.3
    at = {**INPUTS, "theta": THETA, "states": states}
    (value, gradient, stored), expected = layouts[0].curvature(band._tape, at), layouts[1].curvature(dense._tape, at)
    assert value == pytest.approx(expected[0], abs=1e-12)
    assert joint(THETA, states, INPUTS)(states) == pytest.approx(expected[0], abs=1e-12)
    assert gradient == pytest.approx(expected[1], abs=1e-12)
    for lane in range(4):
        lower = sum(np.diag(stored[: SIZE - d, d, lane], -d) for d in range(layouts[0].width))
        assert lower == pytest.approx(np.tril(expected[2][..., lane]), abs=1e-12)

    ours, theirs = band.evaluate(THETA, START, INPUTS), dense.evaluate(THETA, START, INPUTS)
    assert np.isfinite(ours.value).all()
    assert ours.value == pytest.approx(theirs.value, abs=1e-9)
    assert ours.gradient == pytest.approx(theirs.gradient, abs=1e-8)
    one = {name: x[..., :1] for name, x in INPUTS.items()}
    ours, theirs = (objective.curvature(THETA[:, :1], START, one, list(one)) for objective in (band, dense))
    for name in one:
        assert ours.cross[name] == pytest.approx(theirs.cross[name], abs=1e-5)


def test_band_is_as_wide_as_the_furthest_states_of_one_term():
    layout = Band(SIZE)
    groups = [Terms(np.add, N[1:, 0], Pool(anp.exp, N)[:-1]), Terms(np.add, [0, SIZE], [1, SIZE - 1])]
    layout.prepare(lambda u: Joint(groups, known=np.zeros((1, 1))))
    assert layout.width == 1 + N[1, 0] - N[0, 0]


@pytest.mark.parametrize("positions", [[-1, 0], [0.0, 1.0], [True, False]])
def test_positions_must_be_positions(positions):
    with pytest.raises(ValueError, match="integers from 0 up"):
        Terms(square, positions)


@pytest.mark.parametrize("lead", [0, 3])
def test_blocks_that_hardly_overlap_give_the_gradient_of_dense(lead):
    """A random walk, with each run of 7 states seen as one sum. The first `lead` states belong to no run."""
    size = lead + 7 * YEARS + 1
    runs = lead + np.arange(7 * YEARS).reshape(YEARS, 7)

    def joint(theta, u, w):
        walk = Terms(
            lambda now, before: square(now - theta[0] * before) * anp.exp(theta[1]), np.r_[1:size], np.r_[: size - 1]
        )
        seen = Terms(lambda total: square(anp.log(total / 7) - w["y"]) * anp.exp(theta[2]), Pool(anp.exp, runs))
        return Joint([walk, seen, Terms(square, 0)])

    layout, start = Band(size), np.zeros((size, 1))
    ours = Laplace(joint, layout, THETA, INPUTS, []).evaluate(THETA, start, INPUTS)
    dense = Laplace(lambda theta, u, w: joint(theta, u, w)(u), Dense(size), THETA, INPUTS, [])
    assert layout.blocks == (7, -lead % 7, 1)
    assert np.isfinite(ours.value).all()
    assert ours.gradient == pytest.approx(dense.evaluate(THETA, start, INPUTS).gradient, abs=1e-8)
