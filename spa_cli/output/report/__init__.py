"""One self-contained HTML page: the advice first, and then all that a run directory holds."""

import re
from collections.abc import Sequence
from contextlib import suppress
from importlib.resources import files
from pathlib import Path
from typing import Any

from jinja2 import Environment, StrictUndefined
from markupsafe import Markup, escape

from spa_cli import __version__
from spa_cli.errors import InputError
from spa_cli.output.accounts import fit as fit_account
from spa_cli.output.report.checks import checklist_of, merge_checks, verdicts
from spa_cli.output.report.front import read_front
from spa_cli.output.report.guides import GUIDES
from spa_cli.output.report.sections import DAMAGE, Section, blocks, read_section
from spa_cli.output.run_directory import RunDirectory
from spa_cli.output.tables import to_csv

__all__ = ["GUIDES", "render_report", "report_files", "sources"]


def _includes(holder: RunDirectory, run: RunDirectory) -> bool:
    """Whether its comparison has that run's fit. Those of the first release have no ids, but configs and hashes."""
    with suppress(InputError, *DAMAGE):
        fit = run.manifest("fit") or {}
        return any(
            other.get("fit_id") == fit["fit_id"]
            or all(other[key] == fit[key] for key in ("version", "config", "inputs"))
            for other in (holder.manifest("compare") or {})["runs"].values()
        )
    return False


def sources(run: RunDirectory, nearby: Sequence[Path] = ()) -> dict[str, RunDirectory]:
    """The folders of the page, each with the directory that holds it. A comparison lies beside the runs it is of."""
    found = {folder: run for folder in GUIDES if (run.path / folder).is_dir()}
    holders = [run, *map(RunDirectory, (run.path.resolve().parent, *nearby))]
    if holder := next((holder for holder in holders if _includes(holder, run)), None):
        found["compare"] = holder
    return found


def _with_code(text: str) -> Markup:
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text))))


def _content(run: RunDirectory, nearby: Sequence[Path]) -> dict[str, Any]:
    holders = sources(run, nearby)
    sections = {folder: read_section(holder, folder) for folder, holder in holders.items()}
    if "compare" in sections and not sections["compare"].problems:
        sections["compare"].stale = not _includes(holders["compare"], run)
    fit, front, checks = sections.get("fit"), None, None
    with suppress(InputError, *DAMAGE):
        front = read_front(sections, (run.manifest("fit") or {})["config"].get("reference_points") or {})
        for folder in {"advise", "project"} & sections.keys():
            sections[folder].leave_out(front.said)
    with suppress(*DAMAGE):
        table = sections["fit"].result["checks"]
        checks = merge_checks(table)
        sections["fit"].leave_out(fit_account.checks(table))
        for section in sections.values():
            section.leave_out(failure.advice for failure in checks.serious)
    checklist = checklist_of(fit)
    current = [section for section in sections.values() if not section.stale]
    return {
        "title": _title(run, [*filter(None, [fit]), *sections.values()]),
        "front": front,
        "checks": checks,
        "checklist": checklist,
        "verdicts": verdicts(checklist, sections) if checklist else None,
        "input_notes": list(dict.fromkeys(note for section in current for note in section.input_notes)),
        "sections": list(sections.values()),
    }


def _title(run: RunDirectory, sections: list[Section]) -> str:
    return next((str(section.about.title) for section in sections if section.about.title), run.path.resolve().name)


def report_files(run: RunDirectory, warnings: list[str], nearby: Sequence[Path] = ()) -> dict[str, bytes]:
    """`nearby` are further folders in which to look for a comparison."""
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    environment.filters |= {"code": _with_code, "blocks": blocks}
    page, style = (files(__name__).joinpath(name).read_text("utf-8") for name in ("page.html.j2", "style.css"))
    content = _content(run, nearby)
    text = environment.from_string(page).render(content, version=__version__, warnings=warnings, style=Markup(style))
    return {
        "report.html": text.encode(),
        **({"checks.csv": to_csv(content["verdicts"])} if content["checklist"] else {}),
    }


def render_report(run: RunDirectory, warnings: list[str]) -> str:
    return report_files(run, warnings)["report.html"].decode()
