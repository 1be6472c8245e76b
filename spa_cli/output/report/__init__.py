"""One self-contained HTML page of all that a run directory holds."""

import base64
import json
import shlex
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, StrictUndefined
from PIL import Image

from spa_cli import __version__
from spa_cli.errors import InputError
from spa_cli.output.figures.labels import with_unit
from spa_cli.output.run_directory import FOLDERS, RunDirectory
from spa_cli.output.tables import read_csv
from spa_cli.output.words import number

MOST_OPEN_ROWS, MOST_ROWS, MOST_COLUMNS = 25, 100, 16
DAMAGE = (OSError, ValueError, LookupError, TypeError, AttributeError, SyntaxError)
"""What a cut or edited file may raise. Pillow reports a broken PNG as a SyntaxError."""

SLOPES = "A percent slope of 10 means that a 1% rise in that input raises the target by 0.1%."
GUIDES = {
    "check": ("Data", "What was read. An index has contrast if it falls after high catches, at some lag."),
    "fit": ("Fit", "Estimates with 95% intervals. Residuals should scatter about 0, with no runs or trends."),
    "influence/weight": ("Influence of case weights", f"Which observations pull on the results. {SLOPES}"),
    "influence/catch": ("Influence of catches", f"What an error in each catch would do. {SLOPES}"),
    "influence/catchability": ("Influence of catchability", f"What a change in catchability would do. {SLOPES}"),
    "influence/mortality": ("Influence of natural mortality", f"What a change in M would do. {SLOPES}"),
    "influence/deletion": (
        "Case deletion",
        "Each case is left out in turn. Where a change is large, the result rests on that one case.",
    ),
    "retro": (
        "Retrospective pattern",
        "Each peel leaves out one more year. Mohn's rho is the mean relative gap between the peels' last years and "
        "the full fit; above 0, the estimates have been revised downwards as data came in.",
    ),
    "retro/influence": (
        "Causes of the pattern",
        "For each kind of input, the change that moves rho to 0 fastest. A smaller step is a likelier cause, but "
        "only so far as changes in different kinds of input are comparable.",
    ),
    "hindcast": ("Hindcast", "Each peel predicts the next index values. A MASE below 1 beats the last value seen."),
    "boot": ("Bootstrap", "The spread of refits to resampled data. Failed refits are left out, which narrows it."),
    "profile": ("Likelihood profiles", "The 95% interval holds the values at which the curve is below the cut-off."),
    "mcmc": (
        "Posterior sample",
        "Rely on it only if the chains overlap, R-hat is near 1 and many draws are effective.",
    ),
    "jitter": ("Jitter", "Refits from scattered starts. None should reach a lower objective than the fit."),
    "simulate": (
        "Simulation",
        "Data drawn from a known truth. Refits to them should have little bias, and intervals that cover about 95%.",
    ),
    "project": (
        "Projections",
        "The stock under each scenario. A risk is the share of draws in which the event occurs.",
    ),
    "advise": ("Advice", "The advised catch, its options, its caveats and the inputs that drive it."),
    "compare": ("Comparison", "Configs side by side. AIC is given only where their data and likelihoods are the same."),
}


@dataclass
class Table:
    file: str
    columns: list[str]
    numeric: list[bool]
    rows: list[list[str]]
    size: tuple[int, int]
    """Rows and columns of the whole table."""

    @property
    def is_short(self) -> bool:
        return self.size[0] <= MOST_OPEN_ROWS and self.size[1] <= MOST_COLUMNS


@dataclass
class Section:
    folder: str
    title: str
    guide: str
    command: str = ""
    stale: bool = False
    notes: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    summary: dict[str, str] = field(default_factory=dict)
    tables: list[Table] = field(default_factory=list)
    figures: dict[str, str] = field(default_factory=dict)
    """The PNG files, in base64."""


def _table(file: str, table: pd.DataFrame, most_rows: int = MOST_ROWS) -> Table:
    filled = table.dropna(axis=1, how="all") if len(table) else table
    shown = filled.iloc[:most_rows, :MOST_COLUMNS]
    rows = [[number(value) for value in row] for row in shown.astype(object).to_numpy()]
    return Table(file, list(shown.columns), [kind.kind in "fiu" for kind in shown.dtypes], rows, filled.shape)


def _add_file(section: Section, path: Path) -> None:
    if path.suffix == ".csv":
        if len(table := read_csv(path)):
            section.tables.append(_table(f"{section.folder}/{path.name}", table))
    elif path.suffix == ".png":
        with Image.open(path, formats=["PNG"]) as image:
            image.verify()
        section.figures[path.name] = base64.b64encode(path.read_bytes()).decode()
    elif path.name == "summary.json":
        values = json.loads(path.read_bytes()).items()
        section.summary = {key: number(value) for key, value in values if value not in (None, [])}


def _section(run: RunDirectory, folder: str) -> Section:
    """File by file, so that one that is damaged does not hide the others."""
    section = Section(folder, *GUIDES[folder])
    try:
        manifest = run.manifest(folder) or {}
        names = [name for name in manifest["files"] if Path(name).name == name]
        section.command = shlex.join(manifest["command_line"])
        section.notes = [*manifest.get("input_notes", []), *manifest["notes"]]
        section.stale = run.is_stale(folder)
    except InputError as error:
        section.problems.append(str(error))
    except DAMAGE:
        section.problems.append(
            f"{folder}/manifest.json is missing or damaged. Move the folder, and run its command again."
        )
    else:
        for name in names:
            try:
                _add_file(section, run.path / folder / name)
            except DAMAGE:
                section.problems.append(f"{folder}/{name} is missing or damaged. Run its command again.")
    section.tables.sort(key=lambda table: not table.is_short)
    return section


def _status(run: RunDirectory) -> dict[str, Any] | None:
    """What the top of the page says of the fit, if it can be read."""
    try:
        if (fit := run.read("fit")) is None:
            return None
        config, summary, checks = (run.manifest("fit") or {})["config"], fit.summary, fit["checks"]
        last = fit["series"][fit["series"]["year"] == summary["last_year"]].drop(columns=["year", "se"])
        value = last.set_index("quantity")["estimate"]
        sides = [
            f"{subject} is {'above' if value[name] > 1 else 'at or below'} {point} ({value[name]:.2f} times)"
            for name, subject, point in (("B_Bmsy", "the stock", "Bmsy"), ("H_Hmsy", "the harvest rate", "Hmsy"))
            if pd.notna(value.get(name))
        ]
        last = last.assign(quantity=[with_unit(name, config["units"]) for name in last["quantity"]])
        failed, passed = (checks[checks["passed"] == x].drop(columns="passed") for x in (False, True))
        return {
            **{key: summary[key] for key in ("converged", "problem", "model", "last_year")},
            "pattern": _pattern(run),
            "verdict": ", and ".join(sides),
            "last": _table("fit/series.csv", last.rename(columns={"lower": "lower 95%", "upper": "upper 95%"})),
            "failed": _table("fit/checks.csv", failed, len(failed)),
            "passed": _table("fit/checks.csv", passed, len(passed)),
        }
    except (InputError, *DAMAGE):
        return None


def _pattern(run: RunDirectory) -> str:
    """The flagged values of Mohn's rho, which a reader of the status should not have to look for."""
    with suppress(InputError, *DAMAGE):
        if not run.is_stale("retro") and (retro := run.read("retro")):
            flagged = retro["rho"].query("flagged")
            return ", ".join(
                f"{rho:.2f} for {name}" for name, rho in zip(flagged["quantity"], flagged["rho"], strict=True)
            )
    return ""


def _title(run: RunDirectory) -> str:
    for folder in ("fit", *FOLDERS):
        with suppress(InputError, *DAMAGE):
            return str((run.manifest(folder) or {})["config"]["title"])
    return run.path.resolve().name


def render_report(run: RunDirectory, warnings: list[str]) -> str:
    sections = [_section(run, folder) for folder in FOLDERS if folder != "report" and (run.path / folder).is_dir()]
    notes: dict[str, list[str]] = {}
    for section in sections:
        for note in dict.fromkeys(map(str, section.notes)):
            notes.setdefault(note, []).append(section.folder)
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    template = environment.from_string(files(__name__).joinpath("page.html.j2").read_text("utf-8"))
    return template.render(
        title=_title(run), version=__version__, warnings=warnings, status=_status(run), notes=notes, sections=sections
    )


def sources(run: RunDirectory, nearby: Sequence[Path] = ()) -> dict[str, RunDirectory]:
    return {folder: run for folder in FOLDERS if folder != "report" and (run.path / folder).is_dir()}


def report_files(run: RunDirectory, warnings: list[str], nearby: Sequence[Path] = ()) -> dict[str, bytes]:
    return {"report.html": render_report(run, warnings).encode()}
