"""The HTML report, read as a browser would read it."""

import base64
import json
import shutil
from html.parser import HTMLParser
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

from spa_cli.cli.main import spa
from spa_cli.output.report import GUIDES, render_report
from spa_cli.output.run_directory import FOLDERS, RunDirectory

CONFIG = str(Path(__file__).parents[1] / "configs" / "pink-ling.yaml")
TITLE = "<script>alert(1)</script> {{ 7 * 7 }} Треска"


class Page(HTMLParser):
    def __init__(self, run, warnings=()):
        super().__init__()
        self.tags, self.parts = [], []
        self.feed(render_report(run, list(warnings)))
        self.text = " ".join(" ".join(self.parts).split())

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.parts.append(data)

    def values(self, attribute, tag=None):
        return [attrs[attribute] for name, attrs in self.tags if attribute in attrs and tag in (None, name)]


def command(name, folder, *options):
    arguments = [name, CONFIG, "--out", str(folder), "--set", f"title='{TITLE}'", "--jobs", "1", *options]
    result = CliRunner().invoke(spa, arguments)
    assert result.exit_code == 0, result.output


def edit(path, **changes):
    path.write_text(json.dumps({**json.loads(path.read_text()), **changes}))


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    command("fit", folder, "--no-figures")
    command("influence", folder, "--no-figures")
    command("check", folder)
    return folder


@pytest.fixture
def run(original, tmp_path):
    return RunDirectory(shutil.copytree(original, tmp_path / "run"))


def test_every_folder_of_results_has_a_guide():
    assert set(GUIDES) == set(FOLDERS) - {"report"}


def test_the_page_holds_every_figure_and_needs_nothing_else(run):
    page = Page(run)
    images = {base64.b64decode(source.removeprefix("data:image/png;base64,")) for source in page.values("src")}
    assert len(images) == 2
    assert images == {path.read_bytes() for path in run.path.rglob("*.png")}
    assert set(page.values("href")) == {f"#{name}" for name in page.values("id")}
    assert page.values("id", "section") == ["check", "fit", "influence/weight"]


def test_users_text_stays_text(run):
    edit(run.path / "fit" / "manifest.json", notes=["<i>a note</i>"], input_notes=["<u>left out</u>"])
    page = Page(run, ["<b>a warning</b>"])
    assert not {"script", "b", "i", "u"} & {tag for tag, _ in page.tags}
    assert all(text in page.text for text in (TITLE, "<b>a warning</b>", "<i>a note</i>", "<u>left out</u>"))


def test_status_and_failed_checks_come_first(run):
    text, checks = Page(run).text, pd.read_csv(run.path / "fit" / "checks.csv")
    assert "In 2016, the stock is above Bmsy (1.04 times)" in text
    assert f"{(~checks['passed']).sum()} of {len(checks)} checks failed" in text
    assert text.index(checks.query("not passed")["check"].iloc[-1]) < text.index("standard_errors_finite")


def test_a_failed_fit_gives_its_problem_and_no_verdict(run):
    edit(run.path / "fit" / "summary.json", converged=False, problem="the data do not determine K.")
    text = Page(run).text
    assert "do not use its estimates: the data do not determine K." in text
    assert "the stock is above" not in text


def test_a_long_table_is_cut_with_its_count(run):
    rows = len(pd.read_csv(run.path / "influence" / "weight" / "slopes.csv"))
    assert f"influence/weight/slopes.csv {rows} rows, of which the first 100 are shown" in Page(run).text


def test_results_of_an_older_fit_are_marked(run):
    assert "stale" not in Page(run).values("class", "section")
    command("fit", run.path, "--no-figures", "--set", "data.last_year=2014")
    stale = [attrs["id"] for tag, attrs in Page(run).tags if tag == "section" and attrs.get("class") == "stale"]
    assert stale == ["influence/weight"]


@pytest.mark.parametrize("file", ["fit/series.csv", "fit/summary.json", "fit/manifest.json", "check/data.png"])
@pytest.mark.parametrize("content", [None, b"", b"\xff\x00[1"])
def test_a_damaged_file_is_named_and_hides_no_other_folder(run, file, content):
    (run.path / file).unlink()
    if content is not None:
        (run.path / file).write_bytes(content)
    text = Page(run).text
    assert f"{file} is missing or damaged" in text
    assert "influence/weight/slopes.csv" in text


def test_the_status_names_a_retrospective_pattern_until_it_is_stale(tmp_path):
    def page_after(*words):
        config = str(Path(CONFIG).with_name("cape-cod.yaml"))
        assert CliRunner().invoke(spa, [*words, config, "--out", str(tmp_path), "--no-figures"]).exit_code == 0
        return Page(RunDirectory(tmp_path)).text

    assert "Mohn's rho is 1.21 for ssb" in page_after("retro")
    assert "1.21 for ssb" not in page_after("fit", "--set", "data.natural_mortality=0.3")
