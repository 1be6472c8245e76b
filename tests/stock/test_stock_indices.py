import math

import numpy as np
import pytest

from spa_cli.errors import InputError
from spa_cli.models import load_stock
from spa_cli.stock.stock import Series


def rows(stock):
    return list(stock.indices[["index", "year", "value"]].itertuples(index=False, name=None))


def test_wide_equals_long(folder, assert_same_stock):
    wide = "year,A,B,Remarks\n2005,,8,ok\n2004,,7,\n2003,3,,\n2002,2,,\n2001,1.5,,\n"
    assert rows(folder.load()) == [("A", 2001, 1.5), ("A", 2002, 2), ("A", 2003, 3), ("B", 2004, 7), ("B", 2005, 8)]
    assert_same_stock(folder.load(indices=wide), folder.load())


def test_what_is_left_out_is_counted(folder):
    stock = folder.load(indices="year,Z,A,B\n2000,1,,\n2001,0,1,\n2002,-1,2,\n2003,3,,\n2004,4,,\n2006,5,,\n")
    assert rows(stock) == [("Z", 2003, 3), ("Z", 2004, 4), ("A", 2001, 1), ("A", 2002, 2)]
    assert stock.unused_series == ("B",)
    assert "Left out 10 index values as blank (A: 4, B: 6)." in stock.notes
    assert "Left out 2 index values as zero or negative (Z: 2)." in stock.notes
    assert "Left out 2 index values outside 2001-2005 (Z: 2)." in stock.notes


def test_names_stay_text(folder):
    names = ["2019", "NO", "NA", "=1+1", "<b>", "007", "$x_$"]
    text = "year,index,value\n" + "".join(f"{year},{name},1\n" for name in names for year in (2001, 2002))
    stock = folder.load("indices.NO.weight=2", "indices.007.use=false", indices=text)
    assert list(stock.series) == ["2019", "NO", "NA", "=1+1", "<b>", "$x_$"]
    assert (stock.series["NO"].weight, stock.unused_series) == (2, ("007",))


@pytest.mark.parametrize("header", ["year,A,cv", "year,A,A_cv", "Year,A,A (CV)"])
def test_cv_becomes_log_sd(folder, header):
    text = f"{header}\n2001,1,0.5\n2002,2,1\n"
    stock = folder.load("model.index_sd=given", indices=text)
    assert stock.indices["log_sd"].tolist() == pytest.approx([math.sqrt(math.log(1.25)), math.sqrt(math.log(2))])
    assert "not used" in folder.load(indices=text).notes[0]
    assert "A in 2002" in folder.refusal("model.index_sd=given", indices=text.replace("2,1\n", "2,\n"))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("year,index,value\n2001,A,1\n2001,A,2\n", "also on line 2"),
        ("year,index,value\n2001,A,1\n2002,,2\n", "line 3"),
        ("year,index,value\n2001,A,1\n2002,a.,2\n", "both 'A' and 'a.'"),
        ("year,index,value\n2001,Catch,1\n", "kept for the catch"),
        ("year,index,value,cv\n2001,A,1,20\n2002,A,1,25\n", "percentages"),
        ("year,index,value,cv,log_sd\n2001,A,1,0.2,0.2\n", "not both"),
        ("year,index,age,value\n2001,A,1,1\n", "has ages"),
        ("year,A,B\n2001,1,234,\n2002,900,5\n", "more commas"),
        ("year,1,2,3\n2001,1,2,3\n", "not an age"),
        ("year,gear,value\n2001,A,1\n2002,B,1\n", "year, index, value"),
        ("year,A\n1990,1\n", "outside 2001-2005"),
        pytest.param("year," + ",".join(f"s{n}" for n in range(501)) + "\n2001,1\n", "limit of 500", id="many"),
    ],
)
def test_refused(folder, text, words):
    assert words in folder.refusal(indices=text)


def test_missing_catch(folder):
    text = "year,catch\n2001,1\n2002,\n2004,0\n2005,2\n"
    assert "no catch for 2002-2003" in folder.refusal(catch=text)
    np.testing.assert_array_equal(folder.load("model.type=state_space", catch=text).catch, [1, np.nan, np.nan, 0, 2])


def test_effort(folder):
    effort = "year,effort\n2004,5\n2003,4\n2002,8\n2001,0\n"
    stock = folder.load("data.indices=null", "data.effort=effort.csv", effort=effort)
    assert (rows(stock), stock.effort_index) == ([("CPUE", 2002, 2.5), ("CPUE", 2004, 250.05)], "CPUE")
    assert folder.load("data.effort=effort.csv").effort_index is None
    assert folder.load("data.effort=effort.csv", "data.effort_index=B").effort_index == "B"


def test_one_file_for_catch_effort_and_index(folder):
    text = "year,catch,effort,cpue\n2001,4,2,2\n2002,6,2,3\n2003,8,2,4\n"
    stock = folder.load("data.indices=catch.csv", "data.effort=catch.csv", catch=text)
    assert (list(stock.series), stock.effort_index) == (["cpue"], "cpue")


def test_a_stock_without_indices(folder):
    assert "no surveys" in folder.refusal("data.indices=null")
    stock = load_stock(folder.write(), ["data.indices=null"], require_indices=False)
    assert stock.indices.empty and "no surveys" in stock.notes[-1]


def test_the_year_after_the_last_catch(folder):
    text = "year,all,old,trips\n" + "".join(f"{year},1,1,1\n" for year in range(2004, 2008))
    stock = folder.load("indices.old={ages: [2, 3], kind: ssb}", "indices.trips.kind=effort", kind="vpa", indices=text)
    assert stock.indices.groupby("index")["year"].max().to_dict() == {"all": 2005, "old": 2006, "trips": 2005}
    assert stock.series["all"] == Series((0.5, 0.5), kind="biomass", ages=(1, 2, 3))
    by_age = folder.load(kind="vpa").indices
    assert by_age[by_age["year"] == 2006][["index", "age"]].to_numpy().tolist() == [["spring", 2]]


def test_index_ages(folder):
    stock = folder.load("indices.fall={ages: [2], timing: [0.5, 1]}", kind="vpa")
    assert set(stock.indices[stock.indices["index"] == "fall"]["age"]) == {2}
    assert stock.series["fall"] == Series((0.5, 1))
    assert "Choose from 1-3" in folder.refusal("indices.fall.ages=[4]", kind="vpa")
    assert "by age" in folder.refusal("indices.fall.kind=biomass", kind="vpa")
    assert "plus group 2+" in folder.refusal(kind="vpa", indices="year,index,age,value\n2001,A,1,1\n2001,A,2+,1\n")


def test_a_large_stock(folder):
    years = range(1401, 2068)
    catch = "year,catch\n" + "".join(f"{year},1\n" for year in years)
    indices = "year,index,value\n" + "".join(f"{year},s{n},{n + 1}.5\n" for n in range(150) for year in years)
    stock = folder.load(catch=catch, indices=indices)
    assert (len(stock.indices), len(stock.series), stock.indices["value"].iloc[-1]) == (100_050, 150, 150.5)
    with pytest.raises(InputError, match="limit of 2000"):
        folder.load(catch="year,catch\n" + "".join(f"{year},1\n" for year in range(2001)))
