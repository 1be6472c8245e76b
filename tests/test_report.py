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
        self.tags, self.parts, self.open_tags, self.open_parts, self.folds = [], [], [], [], 0
        self.feed(render_report(run, list(warnings)))
        self.text = " ".join(" ".join(self.parts).split())
        self.open_text = " ".join(" ".join(self.open_parts).split())
        """What is not folded away."""
        self.first_screen = self.open_text.partition("assessment report")[2].rpartition("Contents")[0]

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        self.folds += tag == "details"
        if not self.folds:
            self.open_tags.append(self.tags[-1])

    def handle_endtag(self, tag):
        self.folds -= tag == "details"

    def handle_data(self, data):
        self.parts.append(data)
        if not self.folds:
            self.open_parts.append(data)

    def values(self, attribute, tag=None):
        return [attrs[attribute] for name, attrs in self.tags if attribute in attrs and tag in (None, name)]


def command(name, folder, *options):
    arguments = [name, CONFIG, "--out", str(folder), "--set", f"title='{TITLE}'", "--jobs", "1", *options]
    result = CliRunner().invoke(spa, arguments)
    assert result.exit_code == 0, result.output
    return result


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
    assert [tag for tag, _ in page.open_tags].count("img") == 1


def test_users_text_stays_text(run):
    edit(run.path / "fit" / "manifest.json", notes=["<i>a note</i>"], input_notes=["<u>left out</u>"])
    page = Page(run, ["<b>a warning</b>"])
    assert not {"script", "b", "i", "u"} & {tag for tag, _ in page.tags}
    assert all(text in page.text for text in (TITLE, "<b>a warning</b>", "<i>a note</i>", "<u>left out</u>"))


def test_status_and_failed_checks_come_first(run):
    text, checks = Page(run).text, pd.read_csv(run.path / "fit" / "checks.csv")
    assert "In 2016, the stock is above Bmsy (1.04 times)" in text
    assert f"{(~checks['passed']).sum()} of {len(checks)} checks failed" in text
    assert "no catch advice from this fit yet" in Page(run).first_screen
    assert text.index("checks failed") < text.index("standard_errors_finite")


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


def cape_cod(folder, *words):
    config = str(Path(CONFIG).with_name("cape-cod.yaml"))
    result = CliRunner().invoke(spa, [*words, config, "--out", str(folder), "--no-figures"])
    assert result.exit_code == 0, result.output
    return result


@pytest.fixture(scope="module")
def patterned(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cape-cod")
    cape_cod(folder, "retro")
    return folder


@pytest.fixture
def flounder(patterned, tmp_path):
    return RunDirectory(shutil.copytree(patterned, tmp_path / "run"))


def test_the_status_names_a_retrospective_pattern_until_it_is_stale(flounder):
    assert "Mohn's rho is 1.21 for ssb" in Page(flounder).first_screen
    assert "below F40 (0.2586, a proxy for Fmsy)" in Page(flounder).first_screen
    cape_cod(flounder.path, "fit", "--set", "data.natural_mortality=0.3")
    assert "1.21 for ssb" not in Page(flounder).first_screen


def test_the_first_screen_holds_the_advice_and_says_it_once(flounder):
    cape_cod(flounder.path, "project", "--years", "1", "--uncertainty", "none", "--set", "reference_points.Blim=2000")
    said = cape_cod(flounder.path, "advise", "--set", "reference_points.Blim=2000").stdout.splitlines()
    advice, page = flounder.read("advise"), Page(flounder)
    drivers = [line for line in said if "rests most on" in line]
    assert drivers and f"{advice.summary['advised_catch']:.0f} t (MSY approach" in said[0]
    for text in (said[0], *advice["caveats"]["text"], *drivers):
        assert text.replace("`", "").split(" (--")[0] in page.first_screen
    for text in (said[0], *drivers, *advice["caveats"].query("caveat == 'ljung_box'")["text"]):
        assert page.open_text.count(text) == 1, text
    assert "Caveats" not in page.open_text.rpartition("Basis of the advice")[2].partition("Estimates with 95%")[0]
    assert all(basis in page.first_screen for basis in advice["options"]["basis"])
    assert "Spawning biomass 3160 t" in page.first_screen and "above Blim (2000, given)" in page.first_screen

    assert "other `reference_points` settings" in cape_cod(flounder.path, "report").stderr
    cape_cod(flounder.path, "fit", "--set", "data.natural_mortality=0.3")
    assert "Advised catch" not in Page(flounder).first_screen


def test_a_message_that_many_checks_share_stands_once(flounder):
    failed, page = flounder.read("fit")["checks"].query("not passed"), Page(flounder)
    repeated = failed.query("check.str.startswith('ljung_box')")
    assert len(repeated) > 3
    assert page.text.count(repeated["advice"].iloc[0]) == 1
    assert all(name.partition("[")[2][:-1] in page.text for name in failed["check"])
    assert "<code>" not in page.text


def test_a_section_speaks_as_the_terminal_does(run):
    said = command("influence", run.path, "--no-figures", "--scheme", "catch").stdout
    sentences = [line for line in said.splitlines() if line.startswith("A 1% rise")]
    assert sentences and all(sentence in Page(run).open_text for sentence in sentences)


def test_a_comparison_is_shown_while_it_includes_the_fit(run):
    command("fit", run.path.with_name("other"), "--no-figures", "--set", "model.shape=fox")
    arguments = ["compare", str(run.path), str(run.path.with_name("other")), "--out", str(run.path.parent)]
    assert CliRunner().invoke(spa, [*arguments, "--no-figures"]).exit_code == 0
    assert "compare" in Page(run).values("id", "section")
    command("fit", run.path, "--no-figures", "--set", "data.last_year=2014")
    assert "compare" not in Page(run).values("id", "section")


def test_each_line_of_the_ices_list_has_a_verdict_or_says_what_to_run(tmp_path):
    def verdicts(*words):
        config = [str(Path(CONFIG).with_name("hake-spict.yaml")), "--set", "model.steps_per_year=2"]
        for line in (words, ["report"]):
            assert CliRunner().invoke(spa, [*line, *config, "--out", str(tmp_path), "--no-figures"]).exit_code == 0
        return pd.read_csv(tmp_path / "report/checks.csv", index_col="check")

    table = verdicts("fit")
    waiting = table[table["passed"].isna()]
    assert set(waiting["verdict"]) == {"not run"} and set(waiting["command"]) == {"retro", "jitter"}
    assert table.loc["rho", "advice"] == "Run `spa retro`." and table.loc["converged", "verdict"] == "passed"

    table, text = verdicts("retro", "--peels", "1"), Page(RunDirectory(tmp_path)).open_text
    rho = pd.read_csv(tmp_path / "retro/rho.csv", index_col="quantity").loc[["B_Bmsy", "F_Fmsy"], "rho"]
    assert table.loc["rho", "passed"] == (rho.abs() <= 0.2).all()
    assert all(f"{line.criterion} {line.verdict} {line.evidence}" in text for line in table.itertuples())
