"""Any input gives a sound Stock or an InputError, and numbers survive any way of writing them."""

import contextlib

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from spa_cli.errors import InputError
from spa_cli.models import MODELS
from spa_cli.stock.config.data import DataSpec
from spa_cli.stock.config.model_keys import IndexSpec

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
seeded = settings(
    derandomize=True, database=None, max_examples=50, deadline=None, suppress_health_check=list(HealthCheck)
)
PIECES = st.sampled_from(
    [*",;\t\n\r\"' #-+.:[]{}*&!|", "year", "age", "index", "value", "cv", "NA", "null", "-1", "0", "1", "2003", "1e99"]
    + ["1e-320", "1,234", "\x00", "\ufeff", "é", "²", "999999999999", "male", "catch", ": ", "\n  ", "<<"]
)
LOWESTOFT = {
    "catch": "title\n1 2\n2001 2005\n1 3\n1\n" + "1 2 3\n" * 5,
    "indices": "title\n101\nA\n2001 2003\n1 1 0 1\n1 2\n" + "1 2 3\n" * 3,
}


def loads_or_refuses(folder, *overrides, **files):
    with contextlib.suppress(InputError):
        stock = folder.load(*overrides, **files)
        values = stock.indices["value"].to_numpy()
        assert len(stock.catch) == len(stock.years) and not (stock.catch < 0).any()
        assert np.isfinite(values).all() and (values > 0).all()


def edited(data, text):
    for _ in range(data.draw(st.integers(1, 3))):
        start = data.draw(st.integers(0, len(text)))
        text = (
            text[:start]
            + "".join(data.draw(st.lists(PIECES, max_size=2)))
            + text[start + data.draw(st.integers(0, 6)) :]
        )
    return text


@pytest.mark.parametrize("stem", ["catch", "indices", "stock"])
@seeded
@given(content=st.binary() | st.text() | st.lists(PIECES, max_size=40).map("".join))
def test_any_content(folder, stem, content):
    loads_or_refuses(folder, **{stem: content})


@pytest.mark.parametrize(
    ("kind", "name"),
    [(kind, name) for kind in ("production", "vpa") for name in ("stock.yaml", "catch.csv", "indices.csv")]
    + [("age_structured", name) for name in ("indices.csv", "biology.csv", "compositions.csv")],
)
@seeded
@given(data=st.data())
def test_any_edit(folder, kind, name, data):
    loads_or_refuses(folder, kind=kind, **{name.partition(".")[0]: edited(data, folder.clean(kind, name))})


@pytest.mark.parametrize("stem", LOWESTOFT)
@seeded
@given(data=st.data())
def test_any_edit_of_a_lowestoft_file(folder, stem, data):
    loads_or_refuses(folder, kind="vpa", **{stem: edited(data, LOWESTOFT[stem])})


KEYS = [
    f"{prefix}.{key}"
    for prefix, section in (
        ("data", DataSpec),
        ("indices.fall", IndexSpec),
        *(("model", x.declaration.settings) for x in MODELS.values()),
    )
    for key in section.model_fields
] + ["name", "units", "data", "model", "parameters.r", "parameters.r.prior", "parameters.r.bounds", "project.catch"]
VALUES = st.recursive(
    PIECES,
    lambda inner: (
        st.lists(inner, max_size=3).map(lambda items: f"[{', '.join(items)}]") | inner.map("{{dist: {}}}".format)
    ),
    max_leaves=4,
)


@pytest.mark.parametrize("kind", ["production", "vpa"])
@seeded
@given(key=st.sampled_from(KEYS), value=VALUES)
def test_any_override(folder, kind, key, value):
    loads_or_refuses(folder, f"{key}={value}", kind=kind)


@settings(seeded, max_examples=100)
@given(
    numbers=st.lists(st.integers(1, 10**4) | st.integers(1, 10**8), min_size=3, max_size=6),
    places=st.integers(0, 4),
    style=st.sampled_from(
        [(",", ".", ""), (",", ".", ","), (";", ",", ""), (";", ",", "."), (";", ",", " "), ("\t", ",", "")]
    ),
)
def test_numbers_in_a_locale_are_read_rightly_or_called_ambiguous(folder, numbers, places, style):
    delimiter, mark, separator = style
    values = [number / 10**places for number in numbers]
    cells = [f"{value:,.{places}f}".translate({ord("."): mark, ord(","): separator}) for value in values]
    text = f"year{delimiter}catch\n" + "".join(f'{2001 + n}{delimiter}"{cell}"\n' for n, cell in enumerate(cells))
    try:
        assert folder.load(catch=text).catch.tolist() == values
    except InputError as error:
        assert "ambiguous" in str(error)
