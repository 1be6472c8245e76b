import os
import re
from pathlib import Path

import pytest

from spa_cli.errors import InputError
from spa_cli.models import input_files, load_stock

CONFIGS = Path(__file__).parents[2] / "configs"


def matrix(layout, *rows, years="2001 2005"):
    return "\r\n".join(["A title, with a year", "1\t99\t", years, "1 3", str(layout), *rows, ""])


def fleet(name, last, timing):
    rows = [f"2\t{2 * (year - 2000 + 0.1):g} {2 * (year - 2000 + 0.2):g} 99" for year in range(2001, last + 1)]
    return "\n".join([f"{name}\t", f"2001 {last}", f"1 1 {timing}", "1 2", *rows, ""])


SET = {
    "cn.dat": matrix(1, "10 20 30 #2001", "11\t21\t31\t7", "12 22 32", "13 23 33", "1.4e1 24 34", "0 0 0"),
    "sw.dat": matrix(2, "1 2 3"),
    "cw.dat": matrix(1, *["1,2,3"] * 6, years="2001, 2006"),
    "mo.dat": matrix(2, "0 .5 1"),
    "nm.dat": matrix(5, *["0.2"] * 5),
    "pf.dat": matrix(3, "0.1"),
    "pm.dat": matrix(3, "0.3"),
    "survey.dat": "Surveys\n666\n" + fleet("spring", 2006, "0.1 0.2") + "\n" + fleet("fall", 2005, "0.8 0.8"),
}
TABLES = "cn.dat\ncw.dat\nSW.DAT\nnm.dat\nmo.dat\npf.dat\npm.dat\n"
INDEX_FILES = {
    "full.idx": f"Title\n1\nlandings.dat\n{TABLES}****\n****\nsurvey.dat\n",
    "no-landings.idx": f"Title\n1\n{TABLES}f1.dat\nf2.dat\nsurvey.dat\n",
    "no-survey.idx": f"Title\n1\n{TABLES}****\n****\n",
}


def load_set(folder, source, *overrides, files=None, **options):
    folder.put(SET | INDEX_FILES | (files or {}) | {"set.yaml": f"data: {{lowestoft: {source}}}\nmodel: {{type: vpa}}"})
    return load_stock("set.yaml", overrides, **options)


@pytest.mark.parametrize("source", [".", "full.idx", "no-landings.idx"])
def test_a_set_equals_its_csv_twin(folder, assert_same_stock, source):
    timing = ["indices.spring.timing=[0.1, 0.2]", "indices.fall.timing=0.8"]
    twin = folder.load(*timing, "data.f_before_spawning=0.1", "data.m_before_spawning=0.3", kind="vpa")
    stock = load_set(folder, source)
    assert_same_stock(stock, twin)
    assert {str(path) for path in input_files("set.yaml")} == set(stock.files)
    assert sum("beyond" in note for note in stock.notes) == 3


def test_a_folder_is_read_from_its_one_index_file(folder, assert_same_stock):
    stock = load_set(folder, "full.idx")
    Path("set").mkdir()
    Path("set/CODIDX.DAT").write_text(re.sub(r"(?im)^(\w+\.dat)", r"../\1", INDEX_FILES["full.idx"]))
    assert_same_stock(load_set(folder, "set"), stock)
    Path("set/other.idx").write_text(INDEX_FILES["full.idx"])
    with pytest.raises(InputError, match="at a set's index file"):
        load_set(folder, "set")


def test_config_overrides_the_set(folder):
    stock = load_set(folder, "no-survey.idx", "data.indices=survey.dat", "data.maturity=1", "indices.fall.timing=0")
    assert (stock.at_age.maturity.min(), stock.series["fall"].timing) == (1, (0, 0))
    with pytest.raises(InputError, match="no surveys"):
        load_set(folder, "no-survey.idx")


def test_missing_values_and_biomass_fleets(folder):
    survey = "Title\n101\nEggs\n2001 2005\n1 1 0 0\n-1 -1\n2 10\n-1 -1\n1 NA\n0 5\n1 7\n"
    stock = load_set(folder, ".", files={"survey.dat": survey})
    assert stock.indices[["year", "value"]].to_numpy().tolist() == [[2001, 5], [2005, 7]]
    assert stock.series["Eggs"].kind == "biomass"


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("cn.dat", matrix(1, *["1 2 3"] * 4), "ends before the row of 2005"),
        ("cn.dat", matrix(1, *["1 2"] * 5), "line 6"),
        ("cn.dat", matrix(1, *[f"{year} 1 2 3" for year in range(2001, 2006)]), "begin with the year"),
        ("cn.dat", matrix(5, *["1"] * 5), "layout 5"),
        ("mo.dat", matrix(2, "0 0,5 1"), "'0,5'"),
        ("mo.dat", matrix(2, "0 0.5 1", "0 0.6 1"), "different rows"),
        ("mo.dat", matrix(3, "0 0.5 1"), "one for each"),
        ("mo.dat", matrix(4, "1"), "layout 4"),
        ("survey.dat", SET["survey.dat"].replace("2001 2006", "2001 2007"), "spring for 2007"),
        ("survey.dat", SET["survey.dat"].replace("0.8 0.8", "8 9"), "fractions"),
    ],
)
def test_refused(folder, name, text, words):
    with pytest.raises(InputError, match=f"{name}.*{words}"):
        load_set(folder, ".", files={name: text})


def test_years_of_unknown_catch(folder):
    files = {"cn.dat": matrix(1, "1 2 3", "-1 -1 -1", *["1 2 3"] * 3)}
    with pytest.raises(InputError, match="no catch at age for 2002"):
        load_set(folder, ".", files=files)
    stock = load_set(folder, ".", files=files, require_indices=False)
    assert stock.years[0] == 2003 and any("data.first_year: 2003" in note for note in stock.notes)


@pytest.fixture
def real_sets():
    if "SPA_REFERENCE" not in os.environ:
        pytest.skip("SPA_REFERENCE does not name a folder of reference data")
    return Path(os.environ["SPA_REFERENCE"]) / "lowestoft"


@pytest.mark.parametrize(
    ("source", "last_year", "last_age", "fleets"),
    [
        ("blue-whiting", 2010, 10, 3),
        ("ccgom-yellowtail/index.low", 2016, 6, 0),
        ("nea-mackerel", 2015, 12, 3),
        ("ns-cod-2015", 2014, 6, 2),
        ("ns-haddock/hadividx.dat", 2011, 15, 5),
        ("ns-herring", 2014, 8, 3),
    ],
)
def test_real_sets(real_sets, folder, source, last_year, last_age, fleets):
    stock = load_set(folder, real_sets / source, require_indices=False)
    assert (stock.years[-1], stock.at_age.ages[-1], len(stock.series)) == (last_year, last_age, fleets)


def test_cape_cod_equals_its_lowestoft_set(real_sets, folder):
    files = real_sets / "ccgom-yellowtail"
    fall = [f"indices.{name}_fall.ages=[1, 2, 3, 4, 5]" for name in ("nefsc", "madmf")]
    stock = load_set(folder, files / "index.low", f"data.indices={files / 'CCGOMYT_survey.dat'}", *fall)
    twin = load_stock(CONFIGS / "cape-cod.yaml")
    assert {key: table.tolist() for key, table in vars(stock.at_age).items()} == {
        key: table.tolist() for key, table in vars(twin.at_age).items()
    }
    assert stock.indices.drop(columns="value").to_csv().lower() == twin.indices.drop(columns="value").to_csv()
    # The Lowestoft copy is rounded to six significant digits.
    assert stock.indices["value"].tolist() == pytest.approx(twin.indices["value"].tolist(), rel=5e-6)
