"""The manual's commands, run page by page as a reader would. Blocks marked `console` need more than spa."""

import re
import shutil

import pytest
from cli_helpers import ROOT, spa

PAGES = {page.name: page for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}


def blocks(name):
    """The language and the text of each block of code."""
    return re.findall(r"^```(\w*)\n(.*?)^```", PAGES[name].read_text(encoding="utf-8"), re.M | re.S)


@pytest.fixture
def clone(tmp_path, monkeypatch):
    for folder in ("configs", "data"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", [name for name in PAGES if "sh" in dict(blocks(name))])
def test_commands_work_and_print_what_the_page_shows(clone, name):
    printed, before = "", ""
    for language, text in blocks(name):
        if language == "sh":
            lines = [line.partition(" #")[0] for line in text.splitlines()]
            assert all(line.startswith("spa ") for line in lines)
            printed = "".join(spa(line.removeprefix("spa ")).stdout for line in lines)
        elif not language and before == "sh":
            for passage in text.split("...\n"):  # a line of dots stands for lines that the page leaves out
                assert passage in printed
        before = language


def test_the_python_example_runs(clone, capsys):
    exec(dict(blocks("python-api.md"))["python"], {})
    assert "schaefer" in capsys.readouterr().out


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere(name):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", PAGES[name].read_text(encoding="utf-8")):
        path = PAGES[name].parent / (target or name)
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
