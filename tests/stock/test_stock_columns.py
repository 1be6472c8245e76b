"""Which columns and rows of a table are read, and as what."""

import re

import numpy as np
import pytest

YEARS = np.arange(2001, 2017)
RANDOM = np.random.default_rng(1)
CATCH, INDEX, OTHER = (RANDOM.uniform(low, 4 * low, 16).round(2) for low in (500, 1, 20))


def table(*columns, **named):
    """The years, and then columns as pairs of a heading and its cells, or by keyword."""
    columns = [("year", YEARS), *columns, *named.items()]
    cells = [[heading, *np.broadcast_to(own, YEARS.shape)] for heading, own in columns]
    return "".join(",".join(map(str, row)) + "\n" for row in zip(*cells, strict=True))


def below(one, other):
    return one + other.partition("\n")[2]


def across(text):
    return "".join(",".join(row) + "\n" for row in zip(*(line.split(",") for line in text.split()), strict=True))


def load(folder, *overrides, **files):
    return folder.load(*overrides, **{"catch": table(catch=CATCH), "indices": table(CPUE=INDEX)} | files)


def remedy(text, lead):
    """The setting that follows these words of a message, as an override."""
    return re.search(rf"{lead} ([\w.]+): (\{{.*?\}})(?=[.,] |\.$)", text).expand(r"\1=\2")


NO_INDEX = """timeI obs_time survey_date month DOY dec_year CV1 CV(%) CPUE.se StdErr SD sd_log RSE lower U95 ci.lb
    CPUE_hi 97.5% q05 conf.low Low_SSB n n_hauls Nhauls nsets n_measured Number_of_stations sample_size TAC AgreedTAC
    ICES_advice Landings discards_t total_catch Yield unallocated Effort(h) DaysAtSea boat_days hours_trawled pot_lifts
    kWdays Fbar Blim mean_depth SST Aufwand desembarques fecha"""
INDICES = """survey I2 obsI IBTS_Q1 3LN_FALL SSB LL JPN_LL Lower_Bay SD25 catch_rate CatchPerTow kg/h n_per_tow
    landings_per_day std_cpue March_survey Q4 day_survey HighSeas Area_2 age0 Set_net trap_survey F1 total"""


def test_columns_are_known_by_name(folder):
    for heading in NO_INDEX.split():
        stock = load(folder, indices=table((heading, OTHER), CPUE=INDEX))
        assert list(stock.series) == ["CPUE"] and any(heading in note and "left out" in note for note in stock.notes)
    for heading in INDICES.split():
        assert list(load(folder, indices=table((heading, OTHER), CPUE=INDEX)).series) == [heading, "CPUE"]


def test_compass_points_are_no_errors(folder):
    assert len(load(folder, indices=table(SE_bank=INDEX, NW_bank=OTHER)).series) == 2


@pytest.mark.parametrize(
    ("values", "holds"),
    [
        (YEARS + 0.5, "dates"),
        (YEARS * 10_000 + 715, "dates"),
        ([f"15/07/{year}" for year in YEARS], "dates"),
        ([6, 7, 7, 6] * 4, "dates"),
        (0.75, "something other"),
        ((CATCH / INDEX).round(), "effort"),
        ((CATCH * RANDOM.uniform(0.85, 0.95, 16)).round(), "catches"),
        (np.repeat([2000, 1500, 1800, 1200, 1400, 1600, 1900, 1700], 2), "quotas"),
    ],
)
def test_columns_are_known_by_content(folder, values, holds):
    stock = load(folder, indices=table(CPUE=INDEX, X=values))
    assert list(stock.series) == ["CPUE"] and f"'X' seems to hold {holds}" in stock.notes[0]


def test_limits_and_totals_are_known_by_content(folder):
    assert list(load(folder, indices=table(A=INDEX - OTHER / 99, B=INDEX, C=INDEX + OTHER / 99)).series) == ["B"]
    parts = table(north=INDEX, south=OTHER, Total=INDEX + OTHER)
    assert [list(load(folder, indices=text).series) for text in (parts, across(parts))] == [["north", "south"]] * 2


@pytest.mark.parametrize("copy", [OTHER / OTHER.mean(), np.log(OTHER)])
def test_a_copy_of_a_series_is_doubted(folder, copy):
    (doubt,) = load(folder, indices=table(A=OTHER, B=copy.round(3))).doubts
    assert "'B' is only 'A'" in doubt.text


def test_a_column_that_the_config_names_is_taken(folder):
    indices = table(CPUE=INDEX, TAC=OTHER)
    for override in (remedy(load(folder, indices=indices).notes[0], "index, write"), "indices.tac.timing=0"):
        stock = load(folder, override, indices=indices)
        assert list(stock.series) == ["CPUE", "TAC"] and not stock.notes


def test_taking_a_column_keeps_the_survey_beside_it(folder):
    indices = "year,age 1 (n),2-group,hauls\n" + "".join(f"{2001 + k},{k + 5},{9 - k},{30 + k}\n" for k in range(5))
    notes = " ".join(folder.load(kind="vpa", indices=indices).notes)
    stock = folder.load(remedy(notes, "index, write"), kind="vpa", indices=indices)
    assert stock.indices.groupby("index")["age"].count().to_dict() == {"survey": 10, "hauls": 0}


def test_effort_is_used_as_its_note_says(folder):
    indices = table(CPUE=INDEX, boat_days=OTHER)
    stock = load(folder, remedy(load(folder, indices=indices).notes[0], "effort, write"), indices=indices)
    assert stock.effort_index == "CPUE"


@pytest.mark.parametrize(
    "indices",
    [
        table(CPUE=INDEX).replace("\n", "\nyear,NASC per nm2\n", 1).replace("NASC", "kg"),
        table(CPUE=INDEX).replace("\n", "\n-,-\n", 1),
        table(CPUE=INDEX, remark="ok").replace("\n", "\nyear,kg/h,checked\n", 1),
        across(table(CPUE=INDEX)),
        across(table(CPUE=INDEX)).replace("year", "name"),
        "".join(",".join(line.split(",")[::-1]) + "\n" for line in across(table(CPUE=INDEX)).split()),
        table(CPUE=INDEX).replace("year", "Fishing year"),
        re.sub(r"(?m)^20(\d\d)", lambda year: f"{year[0]}/{int(year[1]) + 1:02}", table(CPUE=INDEX)),
    ],
)
def test_layouts_of_one_index(folder, assert_same_stock, indices):
    assert_same_stock(load(folder, indices=indices), load(folder))


def test_blanks_among_decimal_years_are_counted(folder):
    stock = folder.load(indices="year,A\n2001.25,1\n2002.25,\n2003.25,3\n")
    assert stock.series["A"].timing == (0.25, 0.25) and "Left out 1 index value as blank (A: 1)." in stock.notes


def test_where_passes_over_spelling(folder):
    catch = below(table(stock=["North.", *["north"] * 15], catch=CATCH), table(stock="south", catch=1))
    assert load(folder, "data.catch={path: catch.csv, where: {stock: north}}", catch=catch).catch.tolist() == [*CATCH]


def test_tables_of_different_stocks_are_doubted(folder):
    stock = load(folder, catch=table(stock="north", catch=CATCH), indices=table(stock="south", CPUE=INDEX))
    assert "south" in stock.doubts[0].text and "north" in stock.doubts[0].text


def test_rows_are_summed_as_the_refusal_says(folder):
    catch = below(table(area="4a", catch=CATCH), table(area="4b", catch=OTHER))
    override = remedy(folder.refusal(catch=catch), "sum them with")
    assert load(folder, override, catch=catch).catch == pytest.approx(CATCH + OTHER)


def test_a_lost_row_of_a_large_fleet_is_doubted(folder):
    catch = below(table(fleet="trawl", catch=CATCH), table(fleet="line", catch=1))
    assert not load(folder, catch=re.sub("2005,line.*\n", "", catch)).doubts
    assert "'trawl' has no row in 2005" in load(folder, catch=re.sub("2005,trawl.*\n", "", catch)).doubts[0].text


def test_a_sum_that_includes_its_total_is_doubted(folder):
    catch = table(a=CATCH, b=OTHER, c=CATCH + OTHER)
    assert (
        "'c' is the total" in load(folder, "data.catch={path: catch.csv, catch: [a, b, c]}", catch=catch).doubts[0].text
    )


@pytest.mark.parametrize(
    "catch",
    [
        table(a=CATCH, b=OTHER).replace("\n", "\n,t,kg\n", 1),
        below(table(fleet="x", unit="t", a=CATCH, b=0), table(fleet="y", unit="kg", a=CATCH, b=0)),
    ],
)
def test_different_units_are_never_summed(folder, catch):
    assert "Convert" in folder.refusal("data.catch={path: catch.csv, catch: [a, b]}", catch=catch)


def test_seasons_without_their_century_are_refused(folder):
    assert "1995/96" in folder.refusal(catch="season,catch\n01/02,1780\n02/03,1999\n03/04,1600\n")
