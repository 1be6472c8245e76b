"""Files as scientists have them. The right values come from fits to the same figures in the plain layout."""

import shutil
from pathlib import Path

import pytest

from spa_cli.api import Assessment, InputError
from spa_cli.models import load_stock

CASES = Path(__file__).parent / "cases"
CONFIGS = sorted((Path(__file__).parents[2] / "configs").glob("*.yaml"))
NORTH = "where: {stock: north}"


def config(case):
    return CASES / case / "stock.yaml"


def assert_fit(path, overrides, expected):
    """A series is judged in its last year of catch. Each value is right to the digits that it is given with."""
    assessment = Assessment(path, overrides)
    fit, last = assessment.fit(), load_stock(path, overrides).years[-1]
    series = fit["series"][fit["series"]["year"] == last]
    found = {**fit.summary, **dict(series[["quantity", "estimate"]].to_numpy())}
    found |= dict(fit["estimates"][["quantity", "estimate"]].to_numpy())
    assert fit.summary["converged"]
    for name, digits in expected.items():
        assert found[name] == pytest.approx(float(digits), abs=0.6 * 10.0 ** -len(digits.partition(".")[2]))
    return assessment


@pytest.mark.parametrize(
    ("case", "expected", "note"),
    [
        ("catch-by-fleet", {"MSY": "2364"}, "summed over 'fleet': trawl, longline"),
        ("decimal-years", {"K": "18793", "B_Bmsy": "1.26"}, "the timing 0.75"),
        ("error-column-as-index", {"K": "18252", "B_Bmsy": "1.36"}, "'n_hauls' seems to hold sample sizes"),
        ("quota-as-index", {"K": "18252", "B_Bmsy": "1.36"}, "'TAC' seems to hold quotas"),
        ("split-years", {"K": "18252"}, "2001/02 is 2001"),
        ("survey-age-matrix", {"ssb": "18111"}, "ages 1-4"),
        ("survey-date-as-index", {"K": "18507", "MSY": "2316"}, "'survey_time' seems to hold dates"),
        ("wide-log-sd", {"K": "18175"}, ""),
        ("years-across", {"K": "18252"}, "years run across"),
        ("lowestoft-index-order", {"ssb": "4025"}, "west.txt as stock_weight (code 4)"),
        ("base", {"rss": "0.592543", "ssb": "4289.16"}, ""),
        ("missing-cell", {"ssb": "3655.34"}, "2006 at age 5"),
        ("ssb-next-year", {"n_index": "73", "ssb": "4242.27"}, ""),
    ],
)
def test_read_as_it_is(case, expected, note):
    assert note in " ".join(assert_fit(config(case), [], expected).notes)


@pytest.mark.parametrize(
    ("case", "note"), [("discards", "total catch is read"), ("paths", "files beside it"), ("prefix", "X_cn.dat")]
)
def test_sets_that_hold_the_same_stock(assert_same_stock, case, note):
    stock = load_stock(config(case))
    assert_same_stock(stock, load_stock(config("base")))
    assert note in " ".join(stock.notes)


@pytest.mark.parametrize(
    ("case", "remedy", "expected"),
    [
        ("many-stocks", f"data.catch: {{path: catch.csv, {NORTH}}}", {"K": "18252"}),
        ("two-stocks-one-fit", f"data.indices: {{path: indices.csv, {NORTH}}}", {"K": "18252"}),
        ("se-in-own-table", "data.indices: {path: indices.csv, log_sd: se.csv}", {"K": "18275"}),
        ("landings-and-discards", "data.catch: {path: catch.csv, catch: [Landings (t), Discards (t)]}", {"K": "18252"}),
    ],
)
def test_the_remedy_of_a_refusal_gives_the_right_fit(monkeypatch, case, remedy, expected):
    with pytest.raises(InputError) as refusal:
        load_stock(config(case))
    assert remedy in str(refusal.value)
    monkeypatch.chdir(CASES / case)
    assert_fit(config(case), [remedy.replace(": ", "=", 1)], expected)


@pytest.mark.parametrize(
    ("case", "words"),
    [
        ("aspic-input", "is an ASPIC input file.*year, catch"),
        ("kg-among-tonnes", "'kg' in 2001-2005, 't' in 2006-2020"),
        ("lowestoft-long-index", "lists 16 files.*its own data key"),
        ("xlsxwriter-formulas", "D23, D24, D25: the formula has no stored result"),
    ],
)
def test_refused(case, words):
    with pytest.raises(InputError, match=words):
        load_stock(config(case))


@pytest.mark.parametrize(
    ("case", "table", "cells"),
    [
        ("code-999-in-weights", "stock_weight", "2022 at age 5 (999)"),
        ("code-9999-in-index", "indices", "CPUE in 2006 (9999), 2015 (9999)"),
        ("cv-percent-one-series", "indices", "survey in 2001-2020"),
        ("zero-index-unnamed", "indices", "survey in 2011 (0), 2012 (0)"),
        ("zero-stock-weight", "stock_weight", "2022 at age 3 (0), 2022 at age 4 (0)"),
    ],
)
def test_implausible_cells_are_named_and_fail_a_check(case, table, cells):
    assessment = Assessment(config(case))
    check = assessment.check()["checks"].set_index("check").loc[f"plausible_inputs[{table}]"]
    assert not check["passed"] and cells in check["advice"] and cells in " ".join(assessment.notes)


@pytest.mark.parametrize(
    ("case", "table", "mend", "expected"),
    [
        ("code-999-in-weights", "stock_weight", lambda text: text.replace(",999", ",1.8"), {"ssb": "18111"}),
        ("zero-stock-weight", "stock_weight", lambda text: text.replace(",0,0,", ",0.9,1.3,"), {"ssb": "18111"}),
        ("cv-percent-one-series", "indices", lambda text: text.replace(",12\n", ",0.12\n"), {"P0": "1.15"}),
    ],
)
def test_mended_cells_raise_no_doubt(tmp_path, case, table, mend, expected):
    folder = shutil.copytree(CASES / case, tmp_path / case)
    (folder / f"{table}.csv").write_text(mend((folder / f"{table}.csv").read_text()))
    assert not load_stock(folder / "stock.yaml").doubts
    assert_fit(folder / "stock.yaml", [], expected)


def test_catches_in_one_unit(tmp_path):
    folder = shutil.copytree(CASES / "kg-among-tonnes", tmp_path / "case")
    rows = [line.split(",") for line in (folder / "catch.csv").read_text().split()[1:]]
    (folder / "catch.csv").write_text("year,catch\n" + "".join(f"{year},{catch}\n" for year, catch, _ in rows))
    assert "2001" in load_stock(folder / "stock.yaml").doubts[0].text
    tonnes = "".join(f"{year},{float(catch) / (1000 if unit == 'kg' else 1)}\n" for year, catch, unit in rows)
    (folder / "catch.csv").write_text("year,catch\n" + tonnes)
    assert_fit(folder / "stock.yaml", [], {"MSY": "2338"})


def test_a_code_for_missing_is_an_empty_cell():
    assert_fit(config("code-9999-in-index"), ["data.missing=[9999]"], {"K": "18445", "B_Bmsy": "1.40"})


def test_a_row_of_units_is_no_header():
    assert list(load_stock(config("units-row-as-header")).series) == ["CPUE", "survey"]


def test_plus_age_keeps_every_fish_and_their_weight():
    whole, gathered = load_stock(config("plus-age")), load_stock(config("plus-age"), ["data.plus_age=5"])
    assert gathered.at_age.ages[-1] == 5 < whole.at_age.ages[-1]
    assert gathered.at_age.catch.sum(axis=1) == pytest.approx(whole.at_age.catch.sum(axis=1))
    assert gathered.catch == pytest.approx(whole.catch)
    assert Assessment(config("plus-age"), ["data.plus_age=5"]).fit().summary["converged"]


@pytest.mark.parametrize("path", CONFIGS, ids=lambda path: path.stem)
def test_shipped_stocks_pass_in_silence(path):
    stock = load_stock(path)
    assert not stock.doubts and not [note for note in stock.notes if "seems to hold" in note or "is zero" in note]
