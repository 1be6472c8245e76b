"""The forecast, the rule and the reference points by age, against values worked out by hand and a published table."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

from spa_cli.analyses.advice.by_age import forecast
from spa_cli.analyses.advice.catch_options import by_catch, by_size
from spa_cli.analyses.advice.question import Question
from spa_cli.engine.lanes import column
from spa_cli.models.by_age.past import Past
from spa_cli.models.by_age.per_recruit import Schedule
from spa_cli.models.by_age.reference_points import points_by_age
from spa_cli.models.by_age.stock_recruit import CURVES, CurveRecruits
from spa_cli.models.parts.points import target_rate
from spa_cli.models.parts.roots import peak
from spa_cli.stock.config.advice import AdviseOptions, ReferencePoints

HALF = np.log(2)
SSB = np.array([100.0, 200, 400, 800, 1600, 3200])
FORMS = {
    "beverton_holt": lambda s, a, b: a * s / (1 + b * s),
    "ricker": lambda s, a, b: a * s * np.exp(-b * s),
    "segmented": lambda s, a, b: a * np.minimum(s, b),
}


def past_of(numbers, fishing, fbar_ages=slice(None), recruits=(1000,) * 3, ssb=None, **tables):
    """A stock whose every year, to 2016, is alike."""
    years, ages = len(recruits), len(numbers)
    usual = {"catch_weight": 1, "stock_weight": 1, "f_before_spawning": 0, "m_before_spawning": 0}
    by_age = {name: column(np.ones(ages) * x) for name, x in (usual | tables).items()}
    fishing = column(fishing)
    return Past(
        np.arange(2017 - years, 2017),
        np.arange(1, ages + 1),
        fbar_ages,
        np.array([fishing] * years),
        {name: np.array([x] * years) for name, x in by_age.items()},
        column(recruits),
        column(np.ones(years) if ssb is None else ssb),
        column(numbers),
        Schedule(fishing / fishing[fbar_ages].mean(), plus_group=True, **by_age),
    )


def toy(**changes):
    """Two ages, of which the second spawns. Half die each year. Unfished in 2017, it has 1000 and 2000 fish in 2018.

    So its ssb is 3000 in 2017, 2000 in 2018, and 1500 exp(-f) in 2019. A recruit gives 1 / (2 exp(f) - 1) spawners.
    """
    return past_of([0, 3000], [0.3, 0.3], natural_mortality=HALF, maturity=[0, 1], **changes)


def run(past, points, divisor=1.0, **options):
    return forecast(past, Question(AdviseOptions(**options), ReferencePoints(**points), 2016, 2018), divisor)


@pytest.mark.parametrize(
    ("points", "rate"),
    [
        ({"MSY_Btrigger": 1999}, 0.4),
        ({"MSY_Btrigger": 4000}, 0.2),
        ({"MSY_Btrigger": 4000, "Blim": 1200}, 0.2),
        ({"MSY_Btrigger": 4000, "Blim": 1500 * np.exp(-0.1)}, 0.1),
        ({"MSY_Btrigger": 1999, "Blim": 1500 * np.exp(-0.3)}, 0.3),
        ({"MSY_Btrigger": 4000, "Blim": 1501}, 0.0),
    ],
)
def test_each_branch_of_the_rule(points, rate):
    found = run(toy(), {"Fmsy": 0.4, **points}, interim_f=0)
    assert found.rate == pytest.approx(rate, abs=1e-12)
    assert found.catch == pytest.approx(3000 * rate / (rate + HALF) * (1 - np.exp(-rate) / 2))
    assert found.above_trigger[0] == (points["MSY_Btrigger"] < 2000)


def test_the_ramp_is_solved_together_with_an_ssb_that_depends_on_it():
    found = run(toy(f_before_spawning=1), {"Fmsy": 0.4, "MSY_Btrigger": 4000 * np.exp(-0.2)}, interim_f=0)
    assert found.rate == pytest.approx(0.2)


def test_an_interim_trigger_year_moves_the_ramp_and_blim_a_year_back():
    past, options = toy(f_before_spawning=1), {"interim_f": 0, "trigger_year": "interim"}
    assert run(past, {"Fmsy": 0.4, "MSY_Btrigger": 4000}, **options).rate == pytest.approx(0.3)
    lowered = run(past, {"Fmsy": 0.4, "MSY_Btrigger": 4000, "Blim": 2000 * np.exp(-0.1)}, **options)
    assert lowered.rate == pytest.approx(0.1)


def test_rho_divides_the_survivors_and_not_the_recruits():
    assert run(toy(), {}, 1.5, interim_f=0).outlook.stock.numbers[:, 0] == pytest.approx([1000, 1500])
    known = replace(toy(), numbers=column([600, 3000]), recruits_known=True)
    assert run(known, {}, 1.5, interim_f=0).outlook.stock.numbers[:, 0] == pytest.approx([1000, 1200])


@pytest.mark.parametrize(("wanted", "value"), [("geometric_mean", 400), ("2015-2016", 800), (50, 50)])
def test_the_recruitment_to_come(wanted, value):
    assert run(toy(recruits=[100, 400, 1600]), {}, recruitment=wanted).start.numbers[0] == pytest.approx(value)


@pytest.mark.parametrize(
    ("options", "rate"), [({}, 0.4), ({"interim_f": "last"}, 0.6), ({"average_years": 2}, 0.45), ({"interim_f": 1}, 1)]
)
def test_the_interim_rate(options, rate):
    past = replace(toy(), fishing=toy().fishing * np.array([1, 1, 2])[:, None, None])
    assert run(past, {}, **options).interim[0].rate == pytest.approx(rate)


def test_options_find_their_rate_or_say_that_there_is_none():
    outlook = run(toy(), {}, interim_f=0).outlook
    assert by_catch("", outlook, 3000 * 0.5 * 0.75).rate == pytest.approx(HALF)
    assert by_size("", outlook, np.array([750.0])).rate == pytest.approx(HALF)
    for option in (by_catch("", outlook, 2900), by_size("", outlook, np.array([1600.0]))):
        assert np.isnan(option.rate)
        assert "out of reach" in option.note


def test_the_proxies_are_f40_and_half_its_ssb():
    points = points_by_age(toy(recruits=[500, 500, 2000]), ReferencePoints(Blim="0.1 unfished"), 3)
    values = {name: point.value[0] for name, point in points.items()}
    assert values == pytest.approx(
        {"Fmsy": np.log(1.75), "Bmsy": 400, "MSY_Btrigger": 200, "unfished": 1000, "Blim": 100}
    )
    assert [name for name, point in points.items() if point.source != "proxy"] == ["Blim"]


def test_celtic_sea_herring(reference):
    """The catch options of ICES for 2018."""
    inputs, table = (pd.read_csv(reference / f"celtic-sea-herring/{name}.csv") for name in ("inputs", "options"))
    tables = {name: inputs[name].to_numpy() for name in inputs.columns[2:-1]}
    before = {"f_before_spawning": 0.551, "m_before_spawning": 0.5}
    past = past_of(inputs["numbers"], inputs["fishing_mortality"], slice(1, 5), **tables, **before)
    options = {"interim_catch": 15817, "recruitment": 496445, "trigger_year": "interim", "later_f": "mean"}
    found = run(past, {"Fmsy": 0.26, "MSY_Btrigger": 54000}, **options)
    assert found.catch == pytest.approx(5445, abs=0.5)
    assert len(table) == 15
    for row in table.itertuples():
        # In their row of no catch, the fishery stays closed in 2019.
        outlook = found.outlook if row.catch else run(past, {}, **options | {"later_f": "same"}).outlook
        rate = np.array([row.fbar if row.given == "fbar" else by_catch("", outlook, row.catch).rate])
        own = np.r_[rate, outlook.stock.catch(rate), outlook.stock.size(rate), outlook.size_next(rate)]
        assert own == pytest.approx([row.fbar, row.catch, row.ssb_2018, row.ssb_2019], rel=1e-4)


@pytest.mark.parametrize(("name", "b"), [("beverton_holt", 1 / 500), ("ricker", 1 / 900), ("segmented", 600)])
def test_a_curve_is_the_least_squares_one(name, b):
    exact = CURVES[name](column(SSB), column(FORMS[name](SSB, 3, b)))
    assert np.r_[exact.a, exact.b] == pytest.approx([3, b], rel=1e-9)
    assert exact.doubt() is None

    rng = np.random.default_rng(1)
    ssb = rng.uniform(100, 3000, (25, 8))
    recruits = FORMS[name](ssb, 3, b) * rng.lognormal(0, 0.3, ssb.shape)
    curve = CURVES[name](ssb, recruits)
    grid = b * np.geomspace(0.05, 20, 4000)[:, None, None]
    brute = np.log(recruits / FORMS[name](ssb, 1, grid)).var(axis=1).min(axis=0)
    own = (np.log(recruits / FORMS[name](ssb, curve.a, curve.b)) ** 2).mean(axis=0)
    assert (own <= brute + 1e-12).all()


@pytest.mark.parametrize(
    ("name", "recruits", "doubt"),
    [
        ("segmented", 1000 - SSB / 10, "lowest observed"),
        ("segmented", SSB**1.1, "highest observed"),
        ("beverton_holt", 1000 - SSB / 10, "level"),
        ("beverton_holt", SSB**1.1, "no MSY"),
        ("ricker", SSB**1.1, "no MSY"),
    ],
)
def test_a_curve_says_what_the_data_leave_open(name, recruits, doubt):
    assert doubt in CURVES[name](column(SSB), column(recruits)).doubt()


def on_curve(name, a, b):
    return toy(ssb=[*SSB, 1000], recruits=[1, *FORMS[name](SSB, a, b)])


def test_the_points_of_a_segmented_curve():
    """The stock crashes at 3 / (2 exp(f) - 1) = 1. Up to there a recruit's yield, f / (f + M), rises."""
    past, margin = on_curve("segmented", 3, 600), np.exp(1.645 * 0.2)
    points = points_by_age(past, ReferencePoints(stock_recruit="segmented"), 3)
    expected = {"Fmsy": HALF, "Flim": HALF, "Fpa": HALF / margin, "MSY": 900, "Bmsy": 600, "unfished": 1800}
    expected |= {"Blim": 600, "Bpa": 600 * margin, "MSY_Btrigger": 600 * margin}
    assert {name: point.value[0] for name, point in points.items()} == pytest.approx(expected)
    assert {point.source for point in points.values()} == {"deterministic"}
    assert target_rate(points) == pytest.approx(HALF / margin)
    given = points_by_age(past, ReferencePoints(stock_recruit="segmented", Fmsy=0.6, Blim=100, sigma=0.3), 3)
    assert np.r_[target_rate(given), given["MSY_Btrigger"].value] == pytest.approx([0.6, 100 * np.exp(1.645 * 0.3)])


@pytest.mark.parametrize("name", ["beverton_holt", "ricker"])
def test_fmsy_gives_the_largest_equilibrium_yield(name):
    def equilibrium_yield(f):
        phi = 1 / (2 * np.exp(f) - 1)
        ssb = optimize.brentq(lambda s: FORMS[name](s, 3, 1e-3) * phi - s, 1e-6, 1e5)
        return f / (f + HALF) * ssb / phi

    best = optimize.minimize_scalar(lambda f: -equilibrium_yield(f), bounds=(0, 0.69), options={"xatol": 1e-9})
    points = points_by_age(on_curve(name, 3, 1e-3), ReferencePoints(stock_recruit=name), 3)
    assert np.r_[points["Fmsy"].value, points["MSY"].value] == pytest.approx([best.x, -best.fun], rel=1e-6)


def test_recruits_follow_the_ssb_of_their_birth_year():
    recruits = CurveRecruits(replace(on_curve("segmented", 3, 600), ssb=column([*SSB, 50])), "segmented", None)
    recruits.spawned(np.array([70.0]))
    assert np.r_[recruits.draw(2017, None), recruits.draw(2018, None)] == pytest.approx([150, 210])


def test_a_peak_is_found_though_the_function_rises_again():
    assert peak(lambda x: x * np.exp(-x) + 1e-9 * x**6, np.array([10.0])) == pytest.approx(1, abs=1e-6)
    assert np.isnan(peak(lambda x: x / (1 + x), np.array([10.0])))


@pytest.mark.parametrize("name", ["beverton_holt", "ricker"])
def test_fmsy_is_smooth_to_rounding_as_slopes_take_differences_of_it(name):
    past = on_curve(name, 3, 1e-3)
    factors = 1 + np.linspace(0, 1e-6, 4000)
    fmsy = points_by_age(replace(past, recruits=past.recruits * factors), ReferencePoints(stock_recruit=name), 3)[
        "Fmsy"
    ]
    assert np.abs(np.diff(fmsy.value, 2)).max() < 1e-13
