"""SAM's model.cfg, the keys that say the same, and the folders that hold it."""

import numpy as np
import pytest
import yaml
from plain_sam import MATURITY, WEIGHT, simulate, write

from spa_cli.analyses.search import default_starts
from spa_cli.errors import InputError
from spa_cli.models import build_model, load_stock
from spa_cli.models.by_age.sam.folder import folder_files
from spa_cli.stock.export import stock_files

TABLES = simulate(9)
NONE = "-1 -1 -1 -1"
ENTRIES = {
    "minAge": "2",
    "maxAge": "5",
    "maxAgePlusGroup": "1 1 0",
    "keyLogFsta": f"0 1 2 2\n{NONE}\n{NONE}",
    "corFlag": "1",
    "keyLogFpar": f"{NONE}\n0 0 1 -1\n2 -1 -1 -1",
    "keyQpow": f"{NONE}\n0 -1 -1 -1\n1 -1 -1 -1",
    "keyVarF": f"0 1 1 0\n{NONE}\n{NONE}",
    "keyVarLogN": "0 1 1 2",
    "keyVarObs": "0 1 1 0\n2 2 3 -1\n4 -1 -1 -1",
    "obsCorStruct": '"US" "AR" "ID"',
    "keyCorObs": "NA NA NA\n0 1 -1\n-1 -1 -1",
    "stockRecruitmentModelCode": "3",
    "constRecBreaks": "2004",
    "noScaledYears": "2",
    "keyScaledYears": "2005 2006",
    "keyParScaledYA": "0 0 1 -1\n0 0 1 -1",
    "fbarRange": "3 4",
    "keyBiomassTreat": "-1 -1 0",
    "obsLikelihoodFlag": '"LN" "LN" "LN"',
    "fixVarToWeight": "0",
    "fracMixF": "0",
    "predVarObsLink": "-1 -1 -1 -1\n0 0 -1 NA\nNA NA NA NA",
    "hockeyStickCurve": "20",
    "keyXtraSd": "",
}


def cfg(**changes):
    entries = {name: text for name, text in (ENTRIES | changes).items() if text is not None}
    return "# Settings\n" + "".join(f"${name}\n# A remark\n{text}\n\n" for name, text in entries.items())


def sam_folder(folder, text, data="data", conf="conf"):
    for part in (data, conf):
        (folder / part).mkdir(parents=True, exist_ok=True)

    def rows(table):
        return "".join(" ".join(map(str, row)) + "\n" for row in table)

    def lowestoft(name, code, table):
        head = f"Made up\n1 {code}\n2000 {1999 + len(table)}\n2 5\n1\n"
        (folder / data / f"{name}.dat").write_text(head + rows(table))

    lowestoft("cn", 2, TABLES["catch_at_age"].to_numpy())
    for name, code, row in (("cw", 3, WEIGHT), ("sw", 4, WEIGHT), ("nm", 5, [0.2] * 4), ("mo", 6, MATURITY)):
        lowestoft(name, code, np.tile(row, (9 if name == "cw" else 10, 1)))
    survey, eggs = (own["value"].to_numpy() for _, own in TABLES["indices"].groupby("index", sort=False))
    (folder / data / "survey.dat").write_text(
        f"Made up\n102\nQ3: survey #1\n2000 2009\n1 1 0.2 0.4\n2 4\n{rows(np.c_[np.ones(10), survey.reshape(3, -1).T])}"
        f"eggs\n2002 2007\n1 1 0 0\n-1 -1\n{rows(np.c_[np.ones(6), eggs])}"
    )
    if text:
        (folder / conf / "model.cfg").write_text(text)
    return folder


def written(folder, files):
    folder.mkdir()
    for name, content in files.items():
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / "stock.yaml"


def signature(path):
    """The parameters, and the objective and fbar at a point where no two of them are alike."""
    model = build_model(load_stock(path))
    theta, states = (x[:, :1] for x in default_starts(model, model.inputs))
    theta = theta + np.linspace(0, 0.1, len(theta))[:, None]
    at = model.objective.evaluate(theta, states, model.inputs)
    fbar = model.values(theta, at.states, model.inputs)[model.quantities.rows(["fbar"]), 0]
    assert np.isfinite(at.value[0])
    return list(model.parameters.position), [at.value[0], *fbar]


@pytest.mark.parametrize(
    ("changes", "reason", "layout"),
    [
        ({}, None, ("data", "conf")),
        ({"keyVarObs": "0 1 1 0\n1 1 3 -1\n4 -1 -1 -1"}, "series share a parameter", (".", ".")),
        ({"keyParScaledYA": "0 0 1 1\n0 1 1 1"}, "catch scales", ("DATA", ".")),
        ({"corFlag": "2", "keyLogFsta": f"1 0 2 2\n{NONE}\n{NONE}"}, "order of their ages", (".", "conf")),
    ],
)
def test_a_config_from_a_folder_is_the_model_of_its_model_cfg(tmp_path, changes, reason, layout):
    source = sam_folder(tmp_path / "run", cfg(**changes), *layout)
    files = folder_files(source, tmp_path / "new")
    config = yaml.safe_load(files["stock.yaml"])
    assert ("conf" in config["model"]) == ("model.cfg" in files) == bool(reason)
    assert config["data"]["lowestoft"].startswith("../run")
    if reason:
        assert reason in files["stock.yaml"].decode()
        assert signature(written(tmp_path / "new", files))[0]
        return
    assert config["indices"]["Q3: survey #1"]["q_groups"] == [[2, 3], 4]
    direct = {"data": {"lowestoft": str(source / "data")}, "model": {"type": "sam", "conf": "model.cfg"}}
    names, numbers = signature(written(tmp_path / "cfg", {"stock.yaml": yaml.safe_dump(direct), "model.cfg": cfg()}))
    assert signature(written(tmp_path / "new", files)) == (names, pytest.approx(numbers, rel=1e-9))
    assert {"sd_catch[3]", "sd_n[5]", "correlation[catch:2:5]", "catch_scale[2005:4]", "power[eggs]"} < set(names)


def test_series_that_share_a_number_share_a_parameter(tmp_path):
    (tmp_path / "model.cfg").write_text(cfg(keyVarObs="0 0 0 0\n0 0 1 -1\n1 -1 -1 -1"))
    model = build_model(load_stock(write(tmp_path, TABLES, {"conf": "model.cfg"}, {})))
    sds = [p.name for p in model.parameters.free if p.family in ("sd_catch", "sd_index")]
    assert sds == ["sd_catch[2]", "sd_index[survey:4]"]


def test_an_exported_stock_loads_back_as_the_same_model(tmp_path):
    tables = simulate(9)
    tables["catch_at_age"].loc[2003], tables["indices"].loc[[4, 9], "value"] = np.nan, np.nan
    (tmp_path / "model.cfg").write_text(cfg())
    (tmp_path / "eggs.csv").write_text("year,precision\n2002,4\n2003,9\n")
    indices = {"EGGS": {"precision": "eggs.csv"}, "survey": {"ages": [2, 3]}}
    path = write(tmp_path, tables, {"conf": "model.cfg"}, indices)
    assert load_stock(path).rows["precision"].sum() == 13
    names, numbers = signature(path)
    assert signature(written(tmp_path / "copy", stock_files(load_stock(path)))) == (
        names,
        pytest.approx(numbers, rel=1e-9),
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"corFlag": "3"}, r"line \d+: corFlag: spa lacks the option 3"),
        ({"stockRecruitmentModelCode": "61"}, "stockRecruitmentModelCode: spa lacks the option 61"),
        ({"keyBiomassTreat": "-1 -1 4"}, "keyBiomassTreat: spa lacks the option 4, set for eggs"),
        ({"obsLikelihoodFlag": '"ALN" "LN" "LN"'}, "obsLikelihoodFlag: spa lacks the option ALN"),
        ({"fracMixF": "0.1"}, "fracMixF: spa lacks"),
        ({"initState": "1"}, "initState: spa lacks"),
        ({"keyXtraSd": "1 2005 3 0"}, "keyXtraSd: spa lacks"),
        ({"keyLogFsta": f"0 1 2 2\n3 3 3 3\n{NONE}"}, "keyLogFsta: spa has one catch fleet"),
        ({"keyCorObs": "NA NA NA\n0 NA -1\n-1 -1 -1"}, "keyCorObs: the row of survey has no number for age 3"),
        ({"keyLogFpar": f"{NONE}\n0 0 -1 -1\n2 -1 -1 -1"}, "keyLogFpar: the row of survey has no number for age 4"),
        ({"keyVarObs": "0 0 0 0\n1 1 1 -1"}, "keyVarObs: it has 2 rows"),
        ({"keyVarLogN": "0 1 1"}, "keyVarLogN: this row has 3 values"),
        ({"maxAge": "6"}, "maxAge: the data have the ages 2-5"),
        ({"keyVarOb": "1"}, "keyVarOb: spa does not know this entry.*keyVarObs"),
    ],
)
def test_a_model_cfg_is_refused_by_the_name_of_its_entry(tmp_path, changes, message):
    (tmp_path / "model.cfg").write_text(cfg(**changes))
    with pytest.raises(InputError, match=message):
        load_stock(write(tmp_path, TABLES, {"conf": "model.cfg"}, {}))


def test_an_older_model_cfg_takes_the_defaults_and_the_oldest_is_refused(tmp_path):
    (tmp_path / "model.cfg").write_text(cfg(maxAgePlusGroup="1", predVarObsLink=None, obsCorStruct='"ID"'))
    path = write(tmp_path, TABLES, {"conf": "model.cfg"}, {})
    keys = load_stock(path).keys
    assert keys.plus_group
    assert [(x.plus_group, x.link, x.correlation) for x in keys.series.values()] == [(False, {}, "independent")] * 3
    (tmp_path / "model.cfg").write_text("# Min Age\n1\n# Max Age\n6\n")
    with pytest.raises(InputError, match="ADMB"):
        load_stock(path)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("model.f_groups=[2,3,[3,4,5]]", "model.f_groups.*holds 3 twice"),
        ("model.n_sd_groups=[2,[3,4]]", "model.n_sd_groups.*omits age 5"),
        ("indices.survey.q_groups=[2,3]", "indices.survey.q_groups.*omits age 4"),
        ("indices.survey.sd_groups=[2,3,4,5]", "indices.survey.sd_groups.*no age 5"),
        ("indices.eggs.q_groups=[2]", "indices.eggs.q_groups.*has no ages"),
        ("model.catch_scaling.years=[1999]", "catch_scaling.years.*no year 1999"),
        ("model.index_sd=per_index", "model.index_sd"),
        ("model.fbar=[1,4]", "model.fbar.*within 2-5"),
    ],
)
def test_a_bad_grouping_is_refused_with_its_place(tmp_path, setting, message):
    with pytest.raises(InputError, match=message):
        load_stock(write(tmp_path, TABLES), [setting])


def test_lists_by_age_are_gathered_with_the_catch(tmp_path):
    stock = load_stock(write(tmp_path, TABLES), ["data.plus_age=4"])
    oldest = TABLES["catch_at_age"][[4, 5]]
    assert stock.whole.stock_weight[:-1, -1] == pytest.approx((oldest @ WEIGHT[2:] / oldest.sum(axis=1)).to_numpy())
    assert WEIGHT[2] < stock.whole.stock_weight[-1, -1] < WEIGHT[3]


def test_the_biology_must_reach_the_last_survey(tmp_path):
    tables = TABLES | {"natural_mortality": TABLES["natural_mortality"][:-1]}
    with pytest.raises(InputError, match="no natural_mortality for 2009. An index runs past the last catch"):
        load_stock(write(tmp_path, tables))
