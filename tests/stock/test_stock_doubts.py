"""Implausible values are named, and what real stocks do passes in silence."""

import numpy as np
import pytest

YEARS = range(2001, 2015)
RANDOM = np.random.default_rng(2)
NUMBERS = (np.array([500, 900, 600, 300, 150]) * RANDOM.uniform(0.6, 1.6, (14, 5))).round()
WEIGHTS = (np.array([0.2, 0.5, 0.9, 1.3, 1.8]) * RANDOM.uniform(0.9, 1.1, (14, 5))).round(3)
CLEAN = {"catch": NUMBERS, "indices": NUMBERS / 50, "weights": WEIGHTS}
CONFIG = """
data: {catch_at_age: catch.csv, indices: indices.csv, stock_weight: weights.csv, natural_mortality: 0.2,
       catch_weight: [0.2, 0.5, 0.9, 1.3, 1.8], maturity: [0, 0.5, 1, 1, 1]}
model: {type: vpa}
"""


def text(values, headings="1,2,3,4,5"):
    rows = zip(YEARS, np.reshape(values, (len(YEARS), -1)), strict=True)
    return f"year,{headings}\n" + "".join(f"{year},{','.join(map(str, row))}\n" for year, row in rows)


def doubts(folder, **tables):
    stock = folder.load(stock=CONFIG, **{name: text(values) for name, values in (CLEAN | tables).items()})
    return " ".join(doubt.text for doubt in stock.doubts)


@pytest.mark.parametrize(
    ("name", "cells", "value", "words"),
    [
        ("catch", np.s_[4, 3], 9999, "2005 at age 4 (9999)"),
        ("indices", np.s_[0, 0], 999, "survey in 2001 at age 1 (999)"),
        ("indices", np.s_[2], 0, "2003 at age 1 (0)"),
        ("indices", np.s_[2, 1], -9, "2003 at age 2 (-9)"),
        ("weights", np.s_[4, 4], 9.99, "2005 at age 5 (9.99)"),
        ("weights", np.s_[13, 1], 0, "2014 at age 2 (0)"),
    ],
)
def test_codes_and_zeros(folder, name, cells, value, words):
    values = CLEAN[name].copy()
    values[cells] = value
    assert words in doubts(folder, **{name: values})


@pytest.mark.parametrize(
    ("name", "cells", "words"),
    [
        ("catch", np.s_[13], "2014 at age 1"),
        ("catch", np.s_[:4], "2001-2004 at age 1-5"),
        ("catch", np.s_[9:, 2], "2010 at age 3"),
        ("catch", np.s_[6, 3], "2007 at age 4"),
        ("indices", np.s_[10:], "survey in 2011-2014"),
        ("weights", np.s_[10:], "2011-2014"),
        ("weights", np.s_[:, 2], "2001-2014 at age 3"),
        ("weights", np.s_[:], "different units"),
    ],
)
def test_a_part_in_another_unit(folder, name, cells, words):
    values = CLEAN[name].copy()
    values[cells] *= 1000
    assert words in doubts(folder, **{name: values})


def test_shares_are_no_catch(folder):
    assert "as shares do" in doubts(folder, catch=NUMBERS / NUMBERS.sum(axis=1, keepdims=True))


@pytest.mark.parametrize("born", [-3, 0, 5, 11, 13])
@pytest.mark.parametrize("factor", [30, 500])
def test_a_strong_year_class_passes(folder, born, factor):
    numbers = NUMBERS * np.where(np.subtract.outer(range(14), range(5)) == born, factor, 1)
    assert not doubts(folder, catch=numbers, indices=numbers / 50)


def test_a_collapse_and_a_closure_pass(folder):
    catch = [900, 1500, 2600, 2400, 1900, 800, 12, 0, 0, 9, 14, 60, 200, 310]
    index = [50, 47, 40, 28, 15, 5, 0.9, 0.6, 0.8, 30, 6, 7, 9, 12]
    assert not folder.load(catch=text(catch, "catch"), indices=text(index, "survey")).doubts


def test_values_that_are_not_used_raise_no_doubt(folder):
    files = {"catch": text(NUMBERS[:, 0], "catch"), "indices": text([9999, *WEIGHTS[1:, 0]], "survey")}
    assert folder.load(**files).doubts and not folder.load("data.first_year=2002", **files).doubts


def test_effort_without_catch_is_named(folder):
    config = "data: {catch: catch.csv, effort: effort.csv}\nmodel: {type: production}"
    (doubt,) = folder.load(stock=config, effort="year,effort\n2001,5\n2002,6\n2003,7\n2004,8\n").doubts
    assert "in 2003," in doubt.text


def test_a_code_among_sample_sizes(folder):
    samples = folder.clean("age_structured", "compositions.csv").replace(",5,", ",9999,")
    assert "catch in 2005 (9999)" in folder.load(kind="age_structured", compositions=samples).doubts[0].text


def test_a_biomass_that_leaps_with_a_year_class_and_falls_back_passes(folder):
    index = [1.1, 0.9, 1.0, 1.2, 0.8, 70, 75, 50, 26, 12, 6, 3, 1.6, 1.2]
    assert not folder.load(catch=text(NUMBERS[:, 0], "catch"), indices=text(index, "survey")).doubts
