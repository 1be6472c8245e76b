import json
import pickle

import pytest

from spa_cli.errors import InputError
from spa_cli.models import config_schema, input_files, load_config
from spa_cli.stock.config.schema import command_options

BASE = "data: {catch: catch.csv, indices: indices.csv}\nmodel: {type: production}\n"


def test_defaults(folder):
    config = load_config(folder.write())
    assert (config.name, config.title, config.model.index_sd, config.model.timing) == ("stock", "stock", "shared", 0.5)
    assert load_config(folder.write("vpa")).model.oldest_f.ratio == 1
    assert load_config(folder.write("age_structured")).model.index_sd == "given"


def test_config_pickles_and_dumps_absolute_paths(folder):
    config = load_config(folder.write(), ["project.catch=5", "parameters.r.bounds=[0.1, .inf]"])
    assert pickle.loads(pickle.dumps(config)) == config
    dumped = json.loads(json.dumps(config.model_dump(mode="json")))
    assert dumped["data"]["catch"] == str(folder.path / "catch.csv")
    assert dumped["parameters"]["r"]["bounds"] == [0.1, None]


@pytest.mark.parametrize("value", ["vpa", "3", "[vpa]", "true"])
@pytest.mark.parametrize("section", ["model", "data", "indices", "parameters", "units", "reference_points", "advise"])
def test_a_value_in_the_place_of_a_section_is_refused(folder, section, value):
    with pytest.raises(InputError, match=section) as refused:
        load_config(folder.write(), [f"{section}={value}"])
    assert ("model: {type: vpa}" in str(refused.value)) == ((section, value) == ("model", "vpa"))


def test_extends_merges_maps_but_replaces_a_parameter(folder):
    folder.write(stock=BASE + "name: base\nparameters: {r: {start: 0.3, bounds: [0.1, 1]}, K: {start: 9}}\n")
    folder.put({"sub/child.yaml": "extends: ../stock.yaml\nmodel: {shape: fox}\nparameters:\n  r: {fixed: 2}\n"})
    config = load_config("sub/child.yaml")
    assert (config.name, config.model.type, config.model.shape) == ("child", "production", "fox")
    assert (config.parameters["r"].fixed, config.parameters["r"].start, config.parameters["K"].start) == (2, None, 9)
    assert [path.name for path in input_files("sub/child.yaml")] == [
        "child.yaml",
        "stock.yaml",
        "catch.csv",
        "indices.csv",
    ]


def test_an_empty_section_keeps_the_base_and_null_removes_it(folder):
    folder.write(stock=BASE + "parameters: {K: {start: 9}}\n")
    folder.put(
        {"empty.yaml": "extends: stock.yaml\nparameters:\n", "null.yaml": "extends: stock.yaml\nparameters: null"}
    )
    assert list(load_config("empty.yaml").parameters) == ["K"]
    assert load_config("null.yaml").parameters == {}


def test_set_merges_into_an_entry_and_takes_paths_from_the_working_directory(folder):
    folder.put({"sub/a.yaml": BASE + "parameters: {r: {start: 0.3, prior: {dist: normal, mean: 1, sd: 1}}}"})
    overrides = ["parameters.q[3LN.x].fixed=1e-3", "parameters.r.prior={dist: beta, a: 1, b: 2}", "data.catch=c.csv"]
    config = load_config("sub/a.yaml", [*overrides, "parameters.r.prior.b=5", "indices.3LN.x.weight=2"])
    assert config.parameters["q[3LN.x]"].fixed == 0.001
    assert (config.parameters["r"].start, config.parameters["r"].prior.b, config.indices["3LN.x"].weight) == (0.3, 5, 2)
    assert (config.data.catch, config.data.indices) == (
        str(folder.path / "c.csv"),
        str(folder.path / "sub/indices.csv"),
    )


def test_letter_case_anchors_and_names_that_yaml_would_convert(folder):
    text = "Name: 007\nDATA: {Catch: c.csv}\nModel: {Type: State-Space, Shape: FOX}\n"
    text += "indices: {NO: &a {weight: 010}, 2019: {<<: *a, use: No}, 1.10: {}}\n"
    config = load_config(folder.write(stock=text.encode("utf-16")))
    assert (config.name, config.model.type, config.model.shape) == ("007", "state_space", "fox")
    assert list(config.indices) == ["NO", "2019", "1.10"]
    assert (config.indices["2019"].weight, config.indices["2019"].use) == (10, False)


BOMB = "a: &a [x, x]\n" + "".join(
    f"{'a' * (n + 1)}: &{'a' * (n + 1)} [{', '.join(['*' + 'a' * n] * 9)}]\n" for n in range(1, 12)
)


@pytest.mark.parametrize(
    ("extra", "words"),
    [
        ("paramters: {}", ["line 3", "Did you mean 'parameters'"]),
        ("model: {}", ["line 3", "twice", "line 2"]),
        ("MODEL: {}", ["twice"]),
        ("name: ../up", ["line 3", "under runs/"]),
        ("name: ..", ["under runs/"]),
        ("parameters: {r: {start: 2, bounds: [0, 1]}}", ["parameters.r", "exclude the start"]),
        ("parameters: {r: {bounds: [1, 0]}}", ["lower bound"]),
        ("parameters: {r: {fixed: 0,5}}", ["decimal point"]),
        ("parameters: {r: {fixed: }}", ["no value"]),
        ("parameters: {r: {fixed: true}}", ["a number"]),
        ("parameters: {r: {fixed: .nan}}", ["number"]),
        ("parameters: {r: {prior: {dist: normal, median: 1, sd: 1}}}", ["r.prior.median", "mean"]),
        ("parameters: {r: {prior: {dist: uniform}}}", ["lognormal"]),
        ("parameters: {r: {prior: {dist: lognormal, median: 1, log_sd: 0}}}", ["log_sd", "greater than 0"]),
        ("project: {catch: [1,000]}", ["thousands"]),
        ("boot: {replicates: 0}", ["boot.replicates", "at least 1 and at most 100000"]),
        ("indices: {AA: {use: false}}", ["line 3", "Did you mean 'A'"]),
        ("indices: {A: {kind: ssb}}", ["production model ignores"]),
        ("indices: {A: {timing: [0, 1]}}", ["window"]),
        ("extends: stock.yaml", ["circle"]),
        ("extends: gone.yaml", ["line 3", "gone.yaml"]),
        ("title: !!python/object/apply:print [1]", ["tag"]),
        ("title: &a [*a]", ["limit"]),
        pytest.param("title: " + "[" * 20_000, ["limit"], id="deep"),
        pytest.param(BOMB, ["aliases"], id="bomb"),
        ("\ttitle: x", ["line 3", "tabs"]),
    ],
)
def test_bad_config(folder, extra, words):
    message = folder.refusal(stock=BASE + extra)
    assert all(word in message for word in ["stock.yaml", *words]), message


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        (["model.catch_sd=0.1"], ["--set model.catch_sd", "ignores"]),
        (["model.df=5"], ["student_t"]),
        (["model.type=state_space", "model.index_likelihood=trimmed"], ["random effects"]),
        (["model.type=prodution"], ["Did you mean 'production'"]),
        (["model.type=null"], ["model.type", "missing", "separable"]),
        (["data.maturity=1"], ["ignores"]),
        (["data.catch=gone.csv"], ["data.catch", "does not exist"]),
        (["data.last_year=1999"], ["2001-2005"]),
        (["model.shape"], ["key.path=value"]),
    ],
)
def test_bad_override(folder, overrides, words):
    message = folder.refusal(*overrides)
    assert all(word in message for word in words), message


def test_extends_has_a_depth_limit(folder):
    folder.put({f"{level}.yaml": f"extends: {level + 1}.yaml" for level in range(12)} | {"12.yaml": BASE})
    assert load_config("2.yaml").name == "2"
    with pytest.raises(InputError, match="limit of 10"):
        load_config("1.yaml")


def test_command_line_lies_over_presets(folder):
    presets = "project: {harvest-rate: 0.1, catch: [1, 2], years: 5}\nretro: {block: 1990-1995, scheme: Catch}\n"
    config = load_config(folder.write(stock=BASE + presets))
    kept = command_options(config, "project", {"draws": 7, "catch": ()})
    assert (kept.harvest_rate, kept.catch, kept.years, kept.draws) == ([0.1], [1, 2], 5, 7)
    replaced = command_options(config, "project", {"effort": (3.0,)})
    assert (replaced.harvest_rate, replaced.catch, replaced.effort, replaced.years) == ([], [], [3], 5)
    retro = command_options(config, "retro", {})
    assert (retro.block, retro.scheme) == ("1990-1995", ["catch"])
    with pytest.raises(InputError, match="--harvest-rate.*at least 0 and at most 1"):
        command_options(None, "project", {"harvest_rate": (2.0,)})


def test_json_schema_covers_the_file_format():
    schema = json.loads(json.dumps(config_schema()))
    assert "extends" in schema["properties"]
    assert "vpa" in schema["$defs"]["ModelSpec"]["properties"]["type"]["enum"]
    assert "harvest-rate" in schema["$defs"]["ProjectOptions"]["properties"]
