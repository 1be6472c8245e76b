"""The Makefile's batch targets."""

import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

from cli_helpers import PROGRAM, ROOT, append, spa


def make(*words, code=0):
    """The commands that make ran, or with -n would run, as `boot fox`."""
    settings = [f"SPA={shlex.join(PROGRAM)}", "CONFIGS=stocks", "RUNS=out", "OPTIONS=--quiet --no-figures"]
    line = ["make", "-f", str(ROOT / "Makefile"), *settings, "BOOT_OPTIONS=--replicates 3", *words]
    outside = {name: value for name, value in os.environ.items() if not name.startswith(("MAKE", "MFLAGS"))}
    done = subprocess.run(line, capture_output=True, text=True, env=outside)
    assert done.returncode == code, done.stderr
    return sorted(f"{a} {b}" for a, b in re.findall(r"-m spa_cli (\w+) .*?stocks/(\w+)\.yaml", done.stdout))


def test_make_redoes_only_what_has_changed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    spa("init 'my tables' --model production")
    Path("stocks").mkdir()
    shutil.copy("my tables/catch.csv", "stocks/own.csv")
    Path("stocks/plain.yaml").write_text("extends: ../my tables/stock.yaml\nname: the plain one\n")
    Path("stocks/own.yaml").write_text("extends: ../my tables/stock.yaml\ndata: {catch: own.csv}\n")
    everything = ["boot own", "boot plain", "fit own", "fit plain"]

    assert make("-j2", "boot") == everything
    assert Path("out/the plain one/boot/draws.csv").exists()
    assert make("-j2", "fit", "boot") == []
    assert make("-n", "boot", "STOCK=own", "BOOT_OPTIONS=--replicates 4") == ["boot own"]
    assert make("-n", "batch", "STOCK=own", "SCHEMES=catch") == [
        f"{step} own" for step in ("influence", "project", "report", "retro")
    ]
    append("stocks/own.csv", "2025,900\n")
    assert make("-n", "boot") == ["boot own", "fit own"]
    shutil.rmtree("out/the plain one/boot")
    assert make("-n", "boot", "STOCK=plain") == ["boot plain"]
    append("my tables/stock.yaml", "# a remark\n")
    assert make("-n", "boot") == everything

    append("stocks/own.yaml", "name: the plain one\n")
    assert make("fit", code=2) == []
