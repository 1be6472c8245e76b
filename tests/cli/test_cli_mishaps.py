"""What befalls a run from outside: renamed tables, read-only folders, open files, Ctrl-C and a lack of memory."""

import contextlib
import errno
import os
import shutil
import signal
import tempfile
import traceback
from pathlib import Path

import pandas as pd
import pytest
from cli_helpers import contents, edit, spa

from spa_cli.output import run_directory, swap
from spa_cli.output.run_directory import RunDirectory

NOBODY = 65534


def last_ssb(run):
    return pd.read_csv(f"{run}/fit/series.csv").query("quantity == 'ssb' and year == 2019")["estimate"].item()


def test_tables_that_exchange_their_names_are_fitted_again(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(Path(__file__).parent / "exchanged-weights", tmp_path / "stock"))
    spa("fit stock.yaml")
    assert last_ssb("runs/stock") == pytest.approx(5032, abs=0.5)
    for old, new in (("cw", "aside"), ("sw", "cw"), ("aside", "sw")):
        Path(f"set/{old}.dat").rename(f"set/{new}.dat")
    assert "Fitting" in spa("fit stock.yaml --if-changed").stderr
    assert last_ssb("runs/stock") == pytest.approx(4025, abs=0.5)
    monkeypatch.chdir(Path.cwd().rename(tmp_path / "moved"))
    assert "Reusing" in spa("fit stock.yaml").stderr


def test_new_units_reach_the_tables_of_a_fit(run):
    spa("boot --replicates 3")
    edit("stock.yaml", "catch: t", "catch: kg")
    spa("fit stock.yaml")
    assert pd.read_csv(run / "fit/estimates.csv", index_col="quantity").loc["MSY", "unit"] == "kg"
    assert not RunDirectory(run).is_stale("boot")


def as_ordinary_user(work):
    """Permissions do not bind root. So `work` runs once as it is, to load its modules, and then again without."""
    folder = Path(tempfile.mkdtemp())
    try:
        with contextlib.chdir(folder):
            work()
        if os.geteuid() == 0:
            shutil.rmtree(folder)
            folder.mkdir()
            os.chown(folder, NOBODY, NOBODY)
            if (child := os.fork()) == 0:
                try:
                    os.chdir(folder)
                    os.setuid(NOBODY)
                    work()
                except BaseException:
                    traceback.print_exc()
                    os._exit(1)
                os._exit(0)
            assert os.waitpid(child, 0)[1] == 0
    finally:
        swap.remove(folder)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_read_only_folders_jam_nothing():
    def work():
        run, boot = Path("runs/my-stock"), "boot stock.yaml --replicates 3"
        spa("init --model production")
        spa(boot)
        (run / "boot/final/deeper").mkdir(parents=True)
        (run / "boot/final/deeper/mine.txt").write_text("mine")
        for folder in ("boot/final/deeper", "boot/final", "fit"):
            (run / folder).chmod(0o555)
        for line in (boot, boot, "hindcast stock.yaml --peels 1"):
            spa(line)
        assert [path.read_text() for path in run.rglob("mine.txt")] == ["mine"]
        assert (run / "boot/final/deeper/mine.txt").exists()
        assert (run / "boot/final").stat().st_mode & 0o777 == 0o555
        assert not [path for path in run.glob(".*") if path.is_dir()]

        (run / "fit").chmod(0o755)
        (run / "hindcast").chmod(0o555)
        spa("fit stock.yaml --set model.shape=fox")
        assert RunDirectory(run).is_stale("hindcast") and (run / "boot/STALE.txt").exists()

    as_ordinary_user(work)


@contextlib.contextmanager
def open_in_excel(folder):
    """As on Windows, where a folder with an open file cannot be renamed."""
    rename = Path.rename

    def refuse(self, target):
        if self.resolve() == folder.resolve():
            raise PermissionError(errno.EACCES, "Access is denied")
        return rename(self, target)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(swap, "_exchange", lambda *_: False)
        patch.setattr(Path, "rename", refuse)
        yield


def test_results_are_kept_while_a_file_is_open_and_then_put_in_place(run, monkeypatch):
    spa("boot --replicates 3")
    (run / "boot/mine.txt").write_text("mine")
    before = contents(run / "boot")
    with open_in_excel(run / "boot"):
        said = spa("boot --replicates 5", code=2).stderr
        assert "Close any file" in said and "boot.new" in said
        assert "Close any file" in spa("boot --replicates 5 --if-changed", code=2).stderr
    assert contents(run / "boot") == before
    kept = contents(run / "boot.new")
    assert len(pd.read_csv(run / "boot.new/draws.csv")) == 5

    monkeypatch.setattr("spa_cli.commands.boot.bootstrap", None)
    spa("boot --replicates 5 --if-changed")
    assert contents(run / "boot") == kept | {"mine.txt": b"mine"}
    assert not (run / "boot.new").exists()


def test_an_open_file_in_one_folder_does_not_cost_the_next(run):
    spa("retro --peels 1")
    with open_in_excel(run / "retro"):
        spa("retro --peels 2 --scheme catch --step 0.1", code=2)
    assert (run / "retro.new/rho.csv").exists() and (run / "retro/influence/slopes.csv").exists()


@pytest.mark.parametrize(
    ("error", "code", "told"), [(KeyboardInterrupt, 130, "Interrupted"), (MemoryError, 2, "memory")]
)
def test_a_stop_says_what_has_been_written(run, monkeypatch, error, code, told):
    def stop(*_):
        raise error

    monkeypatch.setattr("spa_cli.commands.boot.bootstrap", stop)
    said = spa("boot stock.yaml", code=code).stderr
    assert told in said and "Earlier results are as they were" in said
    said = spa("boot stock.yaml --set model.shape=fox", code=code).stderr
    assert f"Already written: {Path('runs/my-stock/fit')}." in said


def test_ctrl_c_within_a_swap_is_counted_after_it(run, monkeypatch):
    def interrupted(folder, finished):
        swap.replace_folder(folder, finished)
        signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(run_directory, "replace_folder", interrupted)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        assert f"Already written: {Path('runs/my-stock/check')}." in spa("check", code=130).stderr
    finally:
        signal.signal(signal.SIGINT, handler)
