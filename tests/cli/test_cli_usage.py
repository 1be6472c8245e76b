"""Options, presets, finding the config, reuse, and what the terminal says."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from cli_helpers import append, command, contents, edit, spa
from click.testing import CliRunner


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


@pytest.mark.parametrize(
    ("line", "told"),
    [
        ("fit nope.yaml", "nope.yaml does not exist"),
        ("fit catch.csv", "is not a config"),
        ("fit stock.yaml --set model.shap=fox", "Did you mean 'shape'"),
        ("fit stock.yaml --set data.catch=nope.csv", "nope.csv does not exist"),
        ("fit stock.yaml --set name=../outside", "names a folder under runs/"),
        ("fit stock.yaml --seed -1", "--seed"),
        ("fit stock.yaml --jobs 0", "--jobs"),
        ("fit stock.yaml --out catch.csv/x", "catch.csv is in the way"),
        (f"fit stock.yaml --out {'x' * 300}", "too long"),
        ("influence stock.yaml --target bmsyy", "Did you mean 'Bmsy'"),
        ("influence stock.yaml --target biomass[1800]", "1995 to 2024"),
        ("influence stock.yaml --scheme mortality", "no natural mortality"),
        ("influence stock.yaml --scheme deletion --step 1", "does not apply"),
        ("influence stock.yaml --step nan", "finite"),
        ("retro stock.yaml --peels 40", "Choose from 1 to"),
        ("retro stock.yaml --block 1900-1910", "1995-2024"),
        ("retro stock.yaml --quantity r", "yearly series"),
        ("hindcast stock.yaml --peels 40", "Choose from 1 to"),
        ("boot stock.yaml --replicates 0", "at least 1"),
        ("boot stock.yaml --replicates 1000000000", "at most"),
        ("project stock.yaml --catch -1", "at least 0"),
        ("project stock.yaml --yearly-catch 1/x", "must be a number"),
        ("profile stock.yaml --quantity foo", "Choose from"),
        ("compare stock.yaml stock.yaml", "two different configs"),
        ("init --example nope", "redfish"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(stock, line, told):
    before = sorted(stock.iterdir())
    result = spa(line, code=2)
    assert told in result.stderr
    assert result.stdout == ""
    assert sorted(stock.iterdir()) == before


def test_a_bad_cell_is_named_and_earlier_results_stay(run):
    before = contents(run)
    append("catch.csv", "2025,plenty\n")
    message = spa("fit stock.yaml", code=2).stderr
    assert "catch.csv" in message and "plenty" in message
    assert contents(run) == before


def test_a_failed_fit_is_written_and_stops_what_needs_it(stock):
    for _ in ("new", "reused"):
        assert "did not converge" in spa("fit stock.yaml --set parameters.K.fixed=100 --out bad", code=3).stderr
    assert summary(stock / "bad/fit")["converged"] is False
    spa("boot bad", code=3)
    assert not (stock / "bad/boot").exists()


def test_without_a_config_or_a_fit_the_configs_are_listed(stock):
    assert "stock.yaml" in spa("influence", code=2).stderr


def test_the_environment_comes_before_the_latest_fit(run, monkeypatch):
    shutil.copy("stock.yaml", "other.yaml")
    monkeypatch.setenv("SPA_CONFIG", "other.yaml")
    assert "Using other.yaml, from SPA_CONFIG" in spa("check").stderr


def test_the_latest_fit_brings_its_overrides(run):
    spa("fit --set name=fox --set model.shape=fox")
    said = spa("influence").stderr
    assert "Using stock.yaml --set name=fox --set model.shape=fox" in said and "Reusing" in said
    assert Path("runs/fox/influence").is_dir()
    assert "Reusing" in spa("fit stock.yaml").stderr
    assert "in runs/my-stock" in spa("check").stderr


def test_a_copied_project_uses_its_own_config(run, fitted_once):
    edit("stock.yaml", "A made-up stock", "The copy")
    assert (fitted_once / "stock.yaml").exists()
    assert "The copy" in spa("fit").stdout


@pytest.mark.parametrize(
    ("change", "reused"),
    [
        (lambda: append("stock.yaml", "# a remark\nboot: {replicates: 5}\n"), True),
        (lambda: edit("stock.yaml", "A made-up stock", "Renamed"), True),
        (lambda: edit("stock.yaml", "shape: schaefer", "shape: fox"), False),
        (lambda: append("catch.csv", "2025,900\n"), False),
        (lambda: Path("runs/my-stock/fit/series.csv").unlink(), False),
        (lambda: edit("runs/my-stock/fit/estimates.csv", "MSY,", "MSY,9"), False),
    ],
    ids=["preset", "title", "model", "table", "lost result", "edited result"],
)
def test_the_fit_is_reused_only_while_it_is_right(run, change, reused):
    before = contents(run / "fit")
    change()
    assert ("Reusing" in spa("fit stock.yaml").stderr) == reused
    assert contents(run / "fit").keys() == before.keys()
    assert not reused or contents(run / "fit") == before


def test_another_version_fits_again(run, monkeypatch):
    monkeypatch.setattr("spa_cli.output.stored_fit.__version__", "99")
    assert "Fitting" in spa("fit stock.yaml").stderr


def test_a_reused_fit_gives_the_same_digits_as_a_new_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    spa("init --model state_space")
    spa("boot stock.yaml --replicates 4")
    first = contents("runs")
    spa("boot stock.yaml --replicates 4")
    spa("fit stock.yaml --set title=Redrawn")
    assert contents("runs") == first


def test_options_lie_over_presets(run):
    append("stock.yaml", "boot: {replicates: 5, seed: 3}\nproject: {catch: [10, 20], years: 2, draws: 10}\n")
    spa("boot --seed 4")
    assert (summary(run / "boot")["replicates"], summary(run / "boot")["seed"]) == (5, 4)
    for options, scenarios in (("", {"catch 10", "catch 20"}), ("--harvest-rate 0.1", {"harvest_rate 0.1"})):
        spa(f"project {options}")
        assert set(pd.read_csv(run / "project/risk.csv")["scenario"]) == scenarios


def test_project_reuses_only_the_draws_of_its_fit(run):
    project = "project stock.yaml --uncertainty boot --years 1 --draws 10"
    spa("boot --replicates 6")
    said = spa(project).stderr
    assert "Reusing the 6 draws" in said and "Only 6 of 10" in said
    assert summary(run / "project")["draws"] == 6
    assert "made first" in spa(f"{project} --set model.shape=fox").stderr
    assert summary(run / "boot")["replicates"] == 10
    made = contents(run / "project")
    assert "Reusing the 10 draws" in spa(f"{project} --set model.shape=fox").stderr
    assert contents(run / "project") == made


def test_quiet_keeps_the_warnings_alone(run):
    result = spa("boot stock.yaml --replicates 3 --quiet")
    assert result.stdout == ""
    assert {line.split()[0] for line in result.stderr.splitlines()} == {"Note:"}


def test_influence_answers_in_words(run):
    said = spa("influence --scheme catch --by index --target MSY --target r").stdout
    assert "A 1% rise in the whole catch raises MSY by 1%." in said
    assert "No such change moves r." in said


def test_a_fault_in_a_figure_keeps_the_tables(run, monkeypatch):
    monkeypatch.setattr("spa_cli.output.figures.draw_figures", lambda *_: 1 / 0)
    result = CliRunner().invoke(command, ["boot", "--replicates", "3"])
    assert result.exit_code == 0 and "could not be drawn" in result.stderr
    assert (run / "boot/quantiles.csv").exists()


def test_init_overwrites_nothing(stock):
    append("catch.csv", "2025,900\n")
    before = contents(stock)
    assert "catch.csv" in spa("init --model state_space", code=2).stderr
    assert contents(stock) == before


def test_init_writes_every_file_when_nobody_reads_its_output(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    subprocess.run([sys.executable, "-m", "spa_cli", "init", tmp_path], stdout=writer)
    os.close(writer)
    assert set(contents(tmp_path)) == {"stock.yaml", "catch.csv", "indices.csv", "spa.schema.json"}


def test_help_imports_nothing_heavy():
    arguments = [sys.executable, "-X", "importtime", "-m", "spa_cli", "--help"]
    done = subprocess.run(arguments, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "click" in imported and "influence" in done.stdout
    assert not imported & {"numpy", "scipy", "pandas", "matplotlib", "autograd", "pydantic"}


@pytest.mark.parametrize(("typed", "offered"), [("inf", "influence"), ("influence --scheme de", "deletion")])
def test_completion(typed, offered):
    assert "_SPA_COMPLETE=zsh_complete" in spa("completion zsh").stdout
    words = {"_SPA_COMPLETE": "bash_complete", "COMP_WORDS": f"spa {typed}", "COMP_CWORD": str(len(typed.split()))}
    assert CliRunner().invoke(command, env=words).stdout.split() == [f"plain,{offered}"]


def test_inputs_and_schema(stock):
    Path("child.yaml").write_text("extends: stock.yaml\n")
    listed = {os.path.relpath(line) for line in spa("inputs child.yaml").stdout.splitlines()}
    assert listed == {"child.yaml", "stock.yaml", "catch.csv", "indices.csv"}
    assert "extends" in json.loads(spa("schema").stdout)["properties"]
