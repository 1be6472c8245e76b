"""Small stocks whose right reading can be seen by eye."""

from pathlib import Path

import pytest

from spa_cli.errors import InputError
from spa_cli.models import load_stock

BY_YEAR = "year,catch\n2001,10.5\n2002,20\n2003,0\n2004,1250.25\n2005,30\n"
STOCKS = {
    "production": {
        "stock.yaml": "data: {catch: catch.csv, indices: indices.csv}\nmodel: {type: production}\n",
        "catch.csv": BY_YEAR,
        "indices.csv": "year,index,value\n2001,A,1.5\n2002,A,2\n2003,A,3\n2004,B,7\n2005,B,8\n",
    },
    "vpa": {
        "stock.yaml": (
            "data:\n  catch_at_age: catch.csv\n  indices: indices.csv\n  stock_weight: [1, 2, 3]\n"
            "  maturity: [0, 0.5, 1]\n  natural_mortality: 0.2\nmodel: {type: vpa}\n"
        ),
        "catch.csv": "year,1,2,3\n2001,10,20,30\n2002,11,21,31\n2003,12,22,32\n2004,13,23,33\n2005,14,24,34\n",
        "indices.csv": "year,index,age,value\n"
        + "".join(
            f"{year},{name},{age},{year - 2000}.{age}\n"
            for name, last in (("spring", 2006), ("fall", 2005))
            for age in (1, 2)
            for year in range(2001, last + 1)
        ),
    },
    "age_structured": {
        "stock.yaml": (
            "data: {catch: catch.csv, indices: indices.csv, biology: biology.csv, compositions: compositions.csv}\n"
            "model: {type: age_structured}\n"
        ),
        "catch.csv": BY_YEAR,
        "indices.csv": "year,index,value,cv\n2001,A,1,0.2\n2002,A,2,0.2\n2003,B,3,0.5\n2005,B,4,0.5\n",
        "biology.csv": "age,weight_female,weight_male,maturity\n2,2,1.5,1\n1,1,0.5,0\n",
        "compositions.csv": (
            "series,year,sex,sample_size,1,2\nB,2003,male,9,0.3,0.4\nB,2003,female,9,0.1,0.2\n"
            "catch,2005,female,5,0.25,0.25\ncatch,2005,male,5,0.5,0\n"
            "catch,2002,female,4,0.6,0.1\ncatch,2002,male,4,0.2,0.1\n"
        ),
    },
}


class Folder:
    """Writes one of the small stocks, with some of its files replaced, and loads it."""

    def __init__(self, path: Path):
        self.path = path

    def write(self, kind="production", **files):
        """A keyword is a file's stem; its ending is .yaml for `stock` and .csv for the rest."""
        named = {f"{stem}.{'yaml' if stem == 'stock' else 'csv'}": text for stem, text in files.items()}
        self.put(STOCKS[kind] | named)
        return self.path / "stock.yaml"

    def put(self, files):
        for name, content in files.items():
            (self.path / name).parent.mkdir(parents=True, exist_ok=True)
            (self.path / name).write_bytes(content if isinstance(content, bytes) else content.encode())

    def load(self, *overrides, kind="production", **files):
        return load_stock(self.write(kind, **files), overrides)

    def refusal(self, *overrides, **files):
        with pytest.raises(InputError) as caught:
            self.load(*overrides, **files)
        return str(caught.value)

    def clean(self, kind, name):
        return STOCKS[kind][name]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Folder(tmp_path)


@pytest.fixture
def assert_same_stock():
    def check(one, other):
        def plain(stock):
            frames = [
                frame if frame is None else frame.to_csv()
                for frame in (stock.indices, stock.biology, stock.compositions)
            ]
            at_age = stock.at_age and {name: table.tolist() for name, table in vars(stock.at_age).items()}
            numbers = stock.years.tolist(), repr(stock.catch.tolist())
            return numbers, frames, at_age, stock.series, stock.unused_series, stock.effort_index

        assert plain(one) == plain(other)

    return check
