"""--if-changed does nothing exactly when a folder holds what the command would write."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from cli_helpers import append, command, contents, edit, spa

from spa_cli.models.surplus.production import Production
from spa_cli.stock.config.schema import COMMAND_OPTIONS

BOOT = "boot stock.yaml --replicates 3"
LINES = [
    "check stock.yaml",
    "fit stock.yaml",
    "influence stock.yaml --scheme catch",
    "retro stock.yaml --peels 1 --scheme catch --step 0.1",
    "hindcast stock.yaml --peels 1",
    BOOT,
    "profile stock.yaml --quantity r",
    "mcmc stock.yaml --draws 8 --thin 1",
    "jitter stock.yaml --starts 2",
    "simulate stock.yaml --data-only",
    "advise stock.yaml --peels 1",
    "project stock.yaml --years 1 --draws 5 --uncertainty boot",
    "compare stock.yaml runs/my-stock",
    "report stock.yaml",
]


def works(line, **settings):
    """Whether the command wrote anything."""

    def times():
        return {path: (path.stat().st_ino, path.stat().st_mtime_ns) for path in Path().rglob("manifest.json")}

    before, said = times(), spa(f"{line} --if-changed", **settings).stderr
    assert ("is up to date" in said) == (times() == before)
    return times() != before


def change_manifest(path, **changes):
    manifest = json.loads(Path(path, "manifest.json").read_text()) | changes
    Path(path, "manifest.json").write_text(json.dumps({key: x for key, x in manifest.items() if x != "lacking"}))


def test_every_command_with_results_takes_it():
    for name in COMMAND_OPTIONS:
        assert "if_changed" in [option.name for option in command.commands[name].params]


@pytest.mark.parametrize("line", LINES, ids=lambda line: line.split()[0])
def test_a_command_works_once_and_again_after_a_change_of_data(run, line):
    assert works(line) == (not line.startswith("fit"))
    assert not works(line)
    edit("indices.csv", "\n2024,", "\n#2024,")
    assert works(line)


@pytest.mark.parametrize(
    ("change", "again"),
    [
        (lambda: os.utime("catch.csv"), False),
        (lambda: spa("fit --set title=Other"), False),
        (lambda: spa("profile --quantity r"), False),
        (lambda: Path("runs/my-stock/boot/mine.txt").write_text("mine"), False),
        (lambda: append("stock.yaml", "boot: {method: parametric}\n"), True),
        (lambda: spa("fit --set model.shape=fox"), True),
        (lambda: Path("runs/my-stock/boot/draws.csv").unlink(), True),
        (lambda: append("runs/my-stock/boot/draws.csv", "4"), True),
        (lambda: change_manifest("runs/my-stock/boot", version="0.0.1"), True),
        (lambda: change_manifest("runs/my-stock/boot", exit_status=3), True),
        (lambda: change_manifest("runs/my-stock/boot", exit_status="lacking"), True),
        (lambda: change_manifest("runs/my-stock/boot", read="lacking"), True),
    ],
)
def test_what_counts_as_a_change(run, change, again):
    spa(BOOT)
    change()
    assert works(BOOT) == again


@pytest.mark.parametrize(
    ("options", "again"),
    [("--jobs 2 --out runs/my-stock", False), ("--seed 2", True), ("--replicates 4", True), ("--set title=New", True)],
)
def test_only_options_that_change_results_count(run, options, again):
    spa(BOOT)
    assert works(f"{BOOT} {options}") == again


def test_missing_figures_are_drawn_and_spare_ones_do_no_harm(run):
    spa("check stock.yaml")
    assert works("check stock.yaml", figures=True)
    assert not works("check stock.yaml")


def test_a_moved_project_is_up_to_date(run, tmp_path_factory, monkeypatch):
    spa(BOOT)
    monkeypatch.chdir(shutil.copytree(".", tmp_path_factory.mktemp("moved") / "project"))
    assert not works(BOOT)


def test_a_failed_fit_fails_again(stock):
    for _ in ("new", "again"):
        assert works("fit stock.yaml --set parameters.K.fixed=100", code=3)


def test_a_command_follows_the_results_that_it_reads(run):
    project, compare = "project stock.yaml --years 1 --uncertainty boot", "compare stock.yaml runs/my-stock"
    for line in (BOOT, project, compare, "report"):
        spa(line)
    spa(BOOT)
    assert not works(project)
    spa(f"{BOOT} --seed 2")
    assert [works(project), works(compare), works("report")] == [True, False, True]
    spa("influence")
    assert [works(project), works(compare), works("report")] == [False, True, True]


def test_no_optimum_or_draw_is_read_in_another_order_of_rows(run, monkeypatch):
    project = "project stock.yaml --years 1 --draws 3 --uncertainty boot"
    spa(project)
    optimum, before = np.load(run / "fit/optimum.npy"), contents(run / "project")
    declare = Production.declare
    monkeypatch.setattr(Production, "declare", lambda self: declare(self)[::-1])
    said = spa(project).stderr
    assert not np.allclose(np.load(run / "fit/optimum.npy"), optimum)
    assert "Fitting" in said and "made first" in said
    assert contents(run / "project").keys() == before.keys()
