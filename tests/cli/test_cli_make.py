"""The Makefile's batch targets, and the lists for Makefiles of a user's own."""

import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
from cli_helpers import PROGRAM, ROOT, append, spa

ODD = 'it\'s 100% "odd"; (very)'


def make(*words, code=0):
    outside = {name: value for name, value in os.environ.items() if not name.startswith(("MAKE", "MFLAGS"))}
    done = subprocess.run(["make", *words], capture_output=True, text=True, env=outside)
    assert done.returncode == code, done.stderr
    return done


def batch(*words, code=0):
    settings = [f"SPA={shlex.join(PROGRAM)}", f"CONFIGS={ODD}", f"RUNS={ODD} out", "OPTIONS=--no-figures"]
    return make("-f", str(ROOT / "Makefile"), *settings, *words, code=code)


@pytest.fixture
def configs(tmp_path, monkeypatch):
    """Two configs, with signs that mean something to make or the shell in every path."""
    monkeypatch.chdir(tmp_path)
    spa("init 'a;b' --model production")
    Path(ODD).mkdir()
    shutil.copy("a;b/catch.csv", f"{ODD}/own.csv")
    Path(ODD, "a; 5% 'plain'.yaml").write_text("extends: ../a;b/stock.yaml\nname: the plain one\n")
    Path(ODD, "own.yml").write_text("extends: ../a;b/stock.yaml\ndata: {catch: own.csv}\n")


def test_make_redoes_only_what_has_changed(configs):
    def manifests():
        batch("-j2", "boot", "BOOT_OPTIONS=--replicates 3")
        paths = Path(f"{ODD} out").glob("*/*/manifest.json")
        return {"/".join(path.parts[1:3]): path.stat().st_mtime_ns for path in paths}

    before = manifests()
    assert set(before) == {"own/fit", "own/boot", "the plain one/fit", "the plain one/boot"}
    append(f"{ODD}/own.csv", "2025,900\n")
    assert {name for name, time in manifests().items() if time != before[name]} == {"own/fit", "own/boot"}


def test_configs_of_one_name_stop_make_before_any_fit(configs):
    append(f"{ODD}/own.yml", "name: the plain one\n")
    assert "share the run directory" in batch("fit", code=2).stderr
    assert not Path(f"{ODD} out").exists()


@pytest.mark.parametrize(
    ("goals", "steps"),
    [
        ("batch", "fit influence retro boot advise project report"),
        ("report project boot", "fit boot project report"),
        ("advise retro", "fit retro advise"),
        ("project", "fit project"),
    ],
)
def test_a_step_follows_those_that_it_reads_if_they_are_asked_for(configs, goals, steps):
    printed = batch("-n", "STOCK=own", *goals.split()).stdout
    assert re.findall(r"-m spa_cli (\w+) ", printed) == ["runs", *steps.split()]
    assert "plain" not in printed


def test_a_step_gets_its_own_options(configs):
    steps = ["influence", "retro", "boot", "advise", "project"]
    printed = batch("-n", "STOCK=own", *steps, *(f"{step.upper()}_OPTIONS=--of-{step}" for step in steps)).stdout
    assert re.findall(r"-m spa_cli (\w+) .*--of-(\w+)", printed) == [(step, step) for step in steps]


@pytest.mark.parametrize("folder", ["a b", "a#b", "a$b", "a:b", "a'b\"", "a (b)", "a[b]*?", "a=b"])
def test_make_follows_an_escaped_path(stock, folder):
    Path(folder).mkdir()
    table = Path("catch.csv").rename(Path(folder, "catch.csv"))
    Path("stock.yaml").write_text(Path("stock.yaml").read_text().replace("catch.csv", str(table)))
    lines = spa("inputs --make stock.yaml").stdout
    Path("Makefile").write_text(f"done:\n{lines}done: $(inputs.stock)\n\ttouch done\n")
    make()
    make("-q")
    os.utime(table, (Path("done").stat().st_mtime + 5,) * 2)
    make("-q", code=1)


@pytest.mark.parametrize("sign", ";%|")
def test_a_path_that_make_cannot_take_is_refused(stock, sign):
    spa(f"init 'a{sign}b' --model production")
    result = spa(f"inputs --make 'a{sign}b/stock.yaml'", code=2)
    assert f"'{sign}' in this path" in result.stderr
    assert result.stdout == ""
