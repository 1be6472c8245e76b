"""The package as it is installed, away from the checkout."""

import os
import subprocess
import sys
import zipfile

from cli_helpers import PROGRAM, ROOT


def test_the_wheel_holds_all_that_the_commands_need(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", str(tmp_path)]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
        names = set(wheel.namelist())
    for folder, place in (("configs", "spa_cli/examples/"), ("data", "spa_cli/examples/"), ("spa_cli", "")):
        own = (path for path in (ROOT / folder).rglob("*") if path.suffix in (".yaml", ".csv", ".j2", ".css"))
        assert {f"{place}{path.relative_to(ROOT).as_posix()}" for path in own} <= names

    # The checkout's copy has no such line, so it shows which copy the example came from.
    example = tmp_path / "site/spa_cli/examples/configs/redfish.yaml"
    example.write_text(f"{example.read_text()}# from the wheel\n")
    installed = {**os.environ, "PYTHONPATH": str(tmp_path / "site")}
    for words in (["init", "--example", "redfish"], ["check", "redfish.yaml", "--no-figures"]):
        subprocess.run([*PROGRAM, *words], cwd=tmp_path, env=installed, check=True, capture_output=True)
    assert "# from the wheel" in (tmp_path / "redfish.yaml").read_text()
    assert (tmp_path / "runs/redfish/check/series.csv").exists()
