import pytest

from spa_cli.errors import InputError
from spa_cli.stock.peel import peel


def test_each_survey_keeps_its_own_lead(folder):
    cut = peel(folder.load(kind="vpa"), 2)
    last = cut.indices.groupby(["index", "age"])["year"].max().to_dict()
    assert last == {("spring", 1): 2003, ("spring", 2): 2004, ("fall", 1): 2003, ("fall", 2): 2003}
    assert (cut.years.tolist(), cut.at_age.catch[-1].tolist(), cut.notes) == ([2001, 2002, 2003], [12, 22, 32], ())


def test_a_short_series_is_dropped_with_its_compositions(folder):
    cut = peel(folder.load(kind="age_structured"), 1)
    assert (list(cut.series), cut.unused_series) == (["A"], ("B",))
    assert cut.compositions[["series", "year"]].drop_duplicates().to_numpy().tolist() == [["catch", 2002]]
    assert len(cut.notes) == 2 and all(" B " in note for note in cut.notes)


def test_one_age_is_dropped(folder):
    text = "year,index,age,value\n2001,A,1,1\n2002,A,1,1\n2004,A,2,1\n2005,A,2,1\n"
    cut = peel(folder.load(kind="vpa", indices=text), 1)
    assert set(cut.indices["age"]) == {1} and "A at age 2" in cut.notes[0]


@pytest.mark.parametrize("kind", ["production", "vpa", "age_structured"])
def test_last_year_cuts_as_a_peel_does(folder, assert_same_stock, kind):
    stock, cut = folder.load(kind=kind), folder.load("data.last_year=2003", kind=kind)
    assert_same_stock(peel(stock, 2), cut)
    assert_same_stock(peel(peel(stock, 1), 1), cut)
    assert_same_stock(peel(stock, 0), stock)
    assert peel(stock, 2).config == cut.config


def test_first_year_cuts_past_a_gap(folder):
    stock = folder.load("data.first_year=2003", catch="year,catch\n2001,1\n2003,3\n2004,4\n2005,5\n")
    assert (stock.catch.tolist(), list(stock.series), stock.unused_series) == ([3, 4, 5], ["B"], ("A",))


def test_too_many_peels(folder):
    with pytest.raises(InputError, match="at most 2"):
        peel(folder.load(), 3)
    with pytest.raises(InputError, match="no index is left"):
        peel(folder.load("indices.A.use=false"), 1)
