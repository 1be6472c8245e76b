import pytest

from spa_cli.models import load_stock

WEIGHTS = "year,3,2,1\n" + "".join(f"{year},{year - 2000},0,0\n" for year in range(2006, 2000, -1))


def test_tables_join_by_year_and_age(folder):
    stock = folder.load("data.catch_weight=weight.csv", "model.spawning_time=0.25", kind="vpa", weight=WEIGHTS)
    assert stock.catch.tolist() == [30, 62, 96, 132, 170]
    assert stock.at_age.stock_weight.tolist() == [[1, 2, 3]] * 5
    assert stock.at_age.f_before_spawning.tolist() == stock.at_age.m_before_spawning.tolist() == [[0.25] * 3] * 5
    assert "weight.csv: years without catches were not used: 2006." in stock.notes


def test_one_weight_stands_in_for_the_other(folder):
    stock = folder.load(kind="vpa")
    assert stock.catch[0] == 10 + 40 + 90
    assert "stands in" in stock.notes[0]


@pytest.mark.parametrize("header", ["Year,Age 1,Age 2,Age 3+", "year,X1,X2,X3.", ",1,2,3"])
def test_age_headings(folder, assert_same_stock, header):
    text = folder.clean("vpa", "catch.csv").replace("year,1,2,3", header)
    assert_same_stock(folder.load(kind="vpa", catch=text), folder.load(kind="vpa"))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("2003,12,22,32\n", "", "no catch at age for 2003"),
        ("12,22,32", "0,0,0", "no catch at age for 2003"),
        ("12,22,32", "12,,32", "2003 at age 2"),
        ("year,1,2,3", "year,1,2,4", "no gap"),
        ("year,1,2,3", "year,1,2,3-5", "not one age"),
        ("year,1,2,3", "year,1,2+,3", "older ages follow"),
    ],
)
def test_bad_catch_at_age(folder, old, new, words):
    assert words in folder.refusal(kind="vpa", catch=folder.clean("vpa", "catch.csv").replace(old, new))


def test_tables_that_disagree_are_both_named(folder):
    for text, words in [(WEIGHTS.replace("3,2,1", "4,3,2"), "2-4"), (WEIGHTS.replace("2002,2,0,0\n", ""), "2002")]:
        message = folder.refusal("data.catch_weight=weight.csv", kind="vpa", weight=text)
        assert all(word in message for word in ("weight.csv", "catch.csv", words))
    assert "one for each age" in folder.refusal("data.maturity=[0, 1]", kind="vpa")
    assert "percentages" in folder.refusal("data.maturity=[0, 50, 100]", kind="vpa")
    assert "decimal points" in folder.refusal("data.natural_mortality=0,2", kind="vpa")


def test_catch_from_lengths(folder):
    years = (2001, 2002, 2003)
    lengths = "year,length,number\n" + "".join(f"{year},10,100\n{year},20.0,50\n{year},30,0\n" for year in years)
    key = "year,length,age,number\n" + "".join(f"{y},10,1,3\n{y},10,2,1\n{y},20,2,2\n{y},20,3,8\n" for y in years)
    overrides = ["data.catch_at_age=null", "data.catch_at_length=lengths.csv", "data.age_length_key=key.csv"]
    assert folder.load(*overrides, kind="vpa", lengths=lengths, key=key).at_age.catch.tolist() == [[75, 35, 40]] * 3
    assert "30 in 2002" in folder.refusal(*overrides, kind="vpa", lengths=lengths.replace("2002,30,0", "2002,30,1"))


def test_compositions_are_ordered_and_not_rescaled(folder):
    text = folder.clean("age_structured", "compositions.csv").replace("0.6,", "0.601,")
    stock = folder.load(kind="age_structured", compositions=text)
    assert stock.biology["weight_male"].tolist() == [0.5, 1.5]
    assert stock.compositions["share"].tolist() == [0.601, 0.1, 0.2, 0.1, 0.25, 0.25, 0.5, 0, 0.1, 0.2, 0.3, 0.4]
    assert stock.compositions.iloc[-1].tolist() == ["B", 2003, "male", 2, 0.4, 9]


def test_compositions_of_an_unused_index(folder):
    stock = load_stock(folder.write("age_structured"), ["indices.B.use=false"])
    assert set(stock.compositions["series"]) == {"catch"}
    assert any("B 2003" in note for note in stock.notes)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("0.6,", "0.5,", "catch in 2002 sum to 0.9"),
        ("B,", "C,", "'C' is not a series"),
        ("B,2003,male,9,0.3,0.4\n", "", "no male row"),
        ("2003,male", "2003,both", "female or male"),
        ("size,1,2", "size,2,3", "ages 2-3"),
    ],
)
def test_bad_compositions(folder, old, new, words):
    text = folder.clean("age_structured", "compositions.csv").replace(old, new)
    assert words in folder.refusal(kind="age_structured", compositions=text)
