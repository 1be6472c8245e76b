"""Nothing is lost: each folder is old or new, users' files stay, and users' text stays text."""

import itertools
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cli_helpers import PROGRAM, append, contents, edit, spa

from spa_cli.errors import InputError
from spa_cli.output import swap
from spa_cli.output.run_directory import RunDirectory
from spa_cli.output.tables import read_csv, to_csv

OLD, NEW = {"a.csv": b"old", "gone.csv": b"old"}, {"a.csv": b"new", "data/b.csv": b"new"}
MINE = {"notes.txt": b"mine"}


def killed_at(step, work):
    """Whether a process of its own was killed in `work`, at that step of all that it asks of the system."""
    if (child := os.fork()) == 0:
        steps, code = itertools.count(), 1
        try:
            sys.addaudithook(lambda event, _: next(steps) == step and signal.raise_signal(signal.SIGKILL))
            work()
            code = 0
        finally:
            os._exit(code)
    code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert code in (0, -signal.SIGKILL)
    return code != 0


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("exchange", [True, False], ids=["in one step", "by two renames"])
def test_a_kill_at_any_step_leaves_the_folder_old_or_new(tmp_path, monkeypatch, exchange):
    if not exchange:
        monkeypatch.setattr(swap, "_exchange", lambda *_: False)
    seen = []
    for step in itertools.count():
        run = RunDirectory(tmp_path / str(step))
        (run.write("boot", OLD, {}) / "notes.txt").write_bytes(b"mine")
        killed = killed_at(step, lambda run=run: run.write("boot", NEW, {}))
        if not exchange:
            run.write("check", {}, {})
        seen.append(contents(run.path / "boot"))
        assert seen[-1] in (OLD | MINE, NEW | MINE)
        assert run.manifest("boot")["files"].keys() == seen[-1].keys() - MINE.keys()
        assert contents(run.write("boot", OLD, {})) == OLD | MINE
        assert not [path for path in run.path.glob(".*") if path.is_dir()]
        if not killed:
            break
    assert seen[0] == OLD | MINE and seen[-2] == NEW | MINE


def test_a_full_disk_leaves_the_old_folder(run):
    resource = pytest.importorskip("resource")
    spa("boot --replicates 3")
    before, limits = contents(run), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, limits[1]))
    try:
        result = spa("boot --replicates 300", code=2)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert "Earlier results are as they were" in result.stderr
    assert contents(run) == before
    assert not (run / ".spa-staging").exists()


def test_two_commands_at_once_share_one_fit(stock):
    line = [*PROGRAM, "boot", "stock.yaml", "--no-figures", "--replicates"]
    both = [subprocess.Popen([*line, n], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) for n in "35"]
    said = "".join(process.communicate()[1] for process in both)
    assert [process.returncode for process in both] == [0, 0]
    assert (said.count("Fitting"), said.count("Reusing")) == (1, 1)
    run = RunDirectory(stock / "runs/my-stock")
    boot = run.reusable("boot", run.manifest("fit")["fit_id"])
    assert len(boot["draws"]) == boot.summary["replicates"] == run.manifest("boot")["options"]["replicates"]


@pytest.mark.parametrize("name", ["results.csv", "manifest.json"])
def test_a_folder_that_spa_did_not_write_is_refused_before_the_fit(stock, name):
    (stock / "work/boot").mkdir(parents=True)
    (stock / "work/boot" / name).write_text('{"files": {}}')
    assert "spa did not write" in spa("boot stock.yaml --out work", code=2).stderr
    assert [path.name for path in (stock / "work").rglob("*")] == ["boot", name]


def test_a_linked_folder_is_refused(run, tmp_path):
    (tmp_path / "elsewhere").mkdir()
    (run / "boot").symlink_to(tmp_path / "elsewhere")
    assert "no ordinary folder" in spa("boot", code=2).stderr


def test_users_files_stay_and_spas_old_ones_go(run):
    spa("simulate --data-only")
    (run / "simulate/plots").mkdir()
    (run / "simulate/plots/mine.txt").write_text("mine")
    spa("simulate --replicates 2")
    assert (run / "simulate/plots/mine.txt").read_text() == "mine"
    assert not (run / "simulate/truth.csv").exists() and not (run / "simulate/data").exists()


def test_results_of_an_older_fit_are_marked_stale(run):
    def marks():
        manifest = json.loads((run / "influence/weight/manifest.json").read_text())
        return manifest["stale"], (run / "influence/weight/STALE.txt").exists()

    spa("influence stock.yaml")
    assert marks() == (False, False)
    spa("fit stock.yaml --set model.shape=fox")
    assert marks() == (True, True)
    spa("fit stock.yaml")
    assert marks() == (False, False)


def test_a_report_says_when_the_inputs_have_changed_or_gone(run):
    append("catch.csv", "2025,900\n")
    assert "has changed since this fit" in spa("report").stderr
    spa("report --set model.shap=fox", code=2)
    Path("catch.csv").unlink()
    assert "can no longer be read" in spa("report").stderr


@pytest.mark.parametrize("name", ["=1+1", "@SUM(A1)", "../<b>$x_$"])
def test_an_index_name_stays_text(stock, name):
    edit("indices.csv", "survey", name)
    spa("influence stock.yaml")
    spa("report")
    run = RunDirectory(stock / "runs/my-stock")
    for path in run.path.rglob("*.csv"):
        cells = pd.read_csv(path, header=None, dtype=str, keep_default_na=False).to_numpy().ravel()
        assert not [cell for cell in cells if cell.startswith(("=", "@"))], path
    assert name in set(run.read("influence/weight")["slopes"]["index"])
    assert "<b>$x" not in (run.path / "report/report.html").read_text()
    assert {path.name for path in run.path.glob("[!.]*")} == {"fit", "influence", "report"}


def test_tables_read_back_as_they_were_written(tmp_path):
    names = ["=1", "-a", "'=b", "'c", "NA", "007", 'a,"b"', "Ærø"]
    table = pd.DataFrame({"index": names, "year": pd.array([2000] * 7 + [None], dtype="Int64"), "=x": -1 / 3})
    (tmp_path / "t.csv").write_bytes(to_csv(table))
    assert to_csv(table).splitlines()[:2] == [b"index,year,'=x", b"'=1,2000,-0.3333333333"]
    pd.testing.assert_frame_equal(read_csv(tmp_path / "t.csv"), table, check_dtype=False)


class Trap:
    def __reduce__(self):
        return Path("unpickled").touch, ()


def test_no_pickle_is_written_or_read(run):
    spa("boot --replicates 3")
    assert {Path(name).suffix for name in contents(run)} == {".csv", ".json", ".npy"}
    assert all(np.load(path, allow_pickle=False).dtype == float for path in run.rglob("*.npy"))
    np.save(run / "fit/optimum.npy", np.array([Trap()]), allow_pickle=True)
    assert "Fitting" in spa("fit").stderr
    assert not Path("unpickled").exists()


def test_a_newer_format_is_left_alone(run):
    edit(run / "fit/manifest.json", '"format_version": 1', '"format_version": 999')
    with pytest.raises(InputError, match="newer spa"):
        RunDirectory(run).read("fit")
    assert "newer spa" in spa("fit stock.yaml", code=2).stderr


@pytest.fixture
def released(stock):
    """A run of format 1 beside its config. It is never made anew: it stands for those that users hold."""
    return RunDirectory(shutil.copytree(Path(__file__).parent / "format-1", stock / "old"))


def test_format_1_opens_whole(released):
    Path("stock.yaml").unlink()
    fit_id = released.manifest("fit")["fit_id"]
    fit, boot = released.reusable("fit", fit_id), released.reusable("boot", fit_id)
    assert fit["estimates"].set_index("quantity")["estimate"]["MSY"] == pytest.approx(1172.932765)
    assert boot.arrays["working"].shape[1] == 5
    assert not released.is_stale("boot")
    tables = [path.relative_to(released.path).as_posix() for path in released.path.rglob("*.csv")]
    spa("report old")
    page = (released.path / "report/report.html").read_text()
    assert {name for name in tables if name not in page} == {"fit/at_age.csv", "fit/checks.csv"}  # empty; merged
    assert "checks failed" in page and "A residual bootstrap of 5 replicates" in page
    assert 'class="mark"' not in page


def test_the_optimum_and_draws_of_an_earlier_release_are_made_anew(released):
    said = spa("project old --uncertainty boot --draws 4 --years 1").stderr
    assert "Fitting" in said and "made first" in said and "Reusing" not in said


def test_a_folder_of_an_earlier_release_is_never_up_to_date(released):
    spa("boot old --replicates 5 --if-changed")
    assert released.manifest("boot")["exit_status"] == 0
