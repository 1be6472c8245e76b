"""What spa writes for users (examples, templates and exported stocks) loads again."""

from dataclasses import replace

import pytest

from spa_cli.errors import InputError
from spa_cli.models import MODELS, load_stock, template_files
from spa_cli.stock.examples import example_files, example_names
from spa_cli.stock.export import stock_files
from spa_cli.stock.peel import peel


def reloaded(folder, stock):
    folder.put({f"copy/{name}": text for name, text in stock_files(stock).items()})
    return load_stock("copy/stock.yaml")


@pytest.mark.parametrize("name", example_names())
def test_examples_stand_alone_and_export(folder, assert_same_stock, name):
    files = example_files(name)
    folder.put(files)
    stock = load_stock(f"{name}.yaml")
    assert all(path.startswith(str(folder.path)) for path in stock.files)
    assert any(b"Source:" in content for content in files.values())
    copy = reloaded(folder, stock)
    assert_same_stock(copy, stock)
    assert copy.config.parameters == stock.config.parameters
    # An export may write the spawning time as the tables that it stands for, which were compared above.
    assert copy.config.model.model_dump(exclude={"spawning_time"}) == stock.config.model.model_dump(
        exclude={"spawning_time"}
    )


def test_unknown_example():
    with pytest.raises(InputError, match="Did you mean 'redfish'"):
        example_files("redfsh")


@pytest.mark.parametrize("model", list(MODELS))
def test_templates_load(folder, model):
    files = template_files(model)
    folder.put(files)
    assert load_stock("stock.yaml").config.model.type == model
    assert all(b"made" in content.lower() for content in files.values())


def test_export_of_new_values_odd_names_and_a_peel(folder, assert_same_stock):
    text = "year,=1+1,NO,late\n2001,1,1,\n2002,2,2,\n2004,3,3,1\n2005,4,4,2\n"
    catch = "year,catch\n2001,1\n2003,3\n2004,4\n2005,5\n"
    stock = peel(folder.load("model.type=state_space", "indices.late.weight=2", indices=text, catch=catch), 1)
    stock = replace(stock, catch=stock.catch / 3, indices=stock.indices.assign(value=stock.indices["value"] * 1e-7 / 3))
    assert_same_stock(reloaded(folder, stock), stock)
    assert ",'=1+1," in stock_files(stock)["indices.csv"]


def test_export_of_summed_indices_and_spawning(folder, assert_same_stock):
    text = "year,index,age,value\n2001,A,2,1\n2002,A,2,1\n2005,B,,1\n2006,B,,2\n"
    stock = folder.load("data.f_before_spawning=[0, 0.1, 0.2]", "indices.B.ages=[2, 3]", kind="vpa", indices=text)
    assert_same_stock(reloaded(folder, stock), stock)
