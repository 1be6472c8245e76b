"""Which file of a Lowestoft set holds which table."""

import re
import shutil
from itertools import combinations
from pathlib import Path

import pytest

from spa_cli.errors import InputError
from spa_cli.models import load_stock

CASES = Path(__file__).parent / "cases"
USUAL = (CASES / "lowestoft-index-order" / "usual.txt").read_text().splitlines()


@pytest.fixture
def files(tmp_path):
    return shutil.copytree(CASES / "lowestoft-index-order", tmp_path / "set")


def load(files, lines):
    (files / "index.txt").write_text("\n".join(lines))
    return load_stock(files / "stock.yaml")


def set_code(path, code):
    path.write_text(re.sub(r"\n.*", f"\n1 {code}", path.read_text(), count=1))


def exchanged(one, other):
    lines = list(USUAL)
    lines[one], lines[other] = lines[other], lines[one]
    return lines


def test_sound_codes_decide_in_any_order(files, assert_same_stock):
    right = load(files, USUAL)
    for one, other in combinations(range(2, 10), 2):
        assert_same_stock(load(files, exchanged(one, other)), right)
    assert_same_stock(load(files, USUAL[:2] + USUAL[:1:-1]), right)
    assert_same_stock(load(files, USUAL[:2] + USUAL[3:]), right)


@pytest.mark.parametrize("code", [1, 2, 3, 99])
def test_places_decide_if_every_file_has_one_code(files, assert_same_stock, code):
    right = load(files, USUAL)
    for name in USUAL[2:]:
        set_code(files / name, code)
    assert_same_stock(load(files, USUAL), right)


def test_a_code_that_takes_the_place_of_an_uncoded_file_is_refused(files):
    set_code(files / "weca.txt", 4)
    set_code(files / "west.txt", 99)
    with pytest.raises(InputError, match="west.txt .type code 99.*weca.txt has the type code"):
        load(files, USUAL)


def test_weights_named_as_the_catch_are_doubted(files):
    (files / "keys.yaml").write_text(
        "extends: stock.yaml\ndata: {catch_at_age: weights.txt}\n",
    )
    (files / "weights.txt").write_text((files / "canum.txt").read_text())
    set_code(files / "weights.txt", 3)
    assert "that of catch_weight" in load_stock(files / "keys.yaml").doubts[0].text


@pytest.mark.parametrize("form", ["cod{}.dat", "COD-{}.TXT", "{}_2024.dat"])
def test_names_with_a_prefix_or_an_ending(tmp_path, assert_same_stock, form):
    shutil.copy(CASES / "base" / "stock.yaml", tmp_path)
    for path in (CASES / "base").glob("*.dat"):
        shutil.copy(path, tmp_path / form.format(path.stem))
    assert_same_stock(load_stock(tmp_path / "stock.yaml"), load_stock(CASES / "base" / "stock.yaml"))


def test_an_index_from_another_computer(files, assert_same_stock):
    stale = [rf"C:\My work\VPA\{name.upper()}" for name in USUAL[2:]]
    assert_same_stock(load(files, USUAL[:2] + stale), load(files, USUAL))
