"""The checks of a fit with their messages merged, and the verdicts on a model's acceptance list."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from spa_cli.analyses.checks import failures, minor_failures
from spa_cli.models import MODELS
from spa_cli.models.parts.checklist import Checklist, Criterion, Tables
from spa_cli.output.report.sections import DAMAGE, Section, Table, grid
from spa_cli.output.words import number


@dataclass
class Failure:
    advice: str
    checks: str
    """All that failed with this message, each with its value."""


@dataclass
class Checks:
    total: int
    failed: int
    serious: list[Failure]
    chance: str
    by_chance: str
    """The names of those."""
    passed: Table


def _names(rows: pd.DataFrame) -> str:
    """Such as `bias: spring (0.01), fall (0.002)`."""
    tests: dict[str, list[str]] = {}
    for name, value in zip(rows["check"], rows["value"], strict=True):
        test, _, member = name.partition("[")
        shown = f"({number(float(f'{value:.3g}'))})" if pd.notna(value) else ""
        tests.setdefault(test, []).append(f"{member[:-1]} {shown}".strip())
    return "; ".join(
        f"{test}{':' * (each[0][:1] not in '(')} {', '.join(each)}".strip() for test, each in tests.items()
    )


def _merged(failed: pd.DataFrame) -> list[Failure]:
    by_advice = failed.groupby(failed["advice"].fillna(""), sort=False)
    return [Failure(str(advice), _names(rows)) for advice, rows in by_advice]


def merge_checks(table: pd.DataFrame) -> Checks:
    serious, chance = failures(table)
    passed = table.loc[table["passed"].astype(bool), ["check", "value"]]
    count, minor = len(serious) + len(chance), minor_failures(table)
    return Checks(len(table), count, _merged(serious), minor, _names(chance), grid(passed, most_rows=len(passed)))


def checklist_of(fit: Section | None) -> Checklist | None:
    return getattr(MODELS.get(fit.about.model), "checklist", None) if fit else None


def _verdict(criterion: Criterion, section: Section | None, tables: Tables) -> tuple[bool | None, str, str, str]:
    """Whether it passed, that in a word, the evidence, and what to do for a verdict where there is none."""
    remedy = f"Run `spa {criterion.command}`."
    if section is None or section.stale:
        return None, "not run", f"{criterion.command} has not been run{' on this fit' if section else ''}", remedy
    try:
        passed, evidence = criterion.judge(tables)
    except DAMAGE:
        return None, "not judged", f"the tables of {criterion.command} do not hold what decides it", remedy
    return bool(passed), "passed" if passed else "failed", evidence, ""


def verdicts(checklist: Checklist, sections: Mapping[str, Section]) -> pd.DataFrame:
    """The table of report/checks.csv."""
    tables: dict[str, pd.DataFrame] = {}
    for folder, section in sections.items():
        if not section.stale:
            tables |= {f"{folder}/{name}": table for name, table in section.result.tables.items()}
            tables[f"{folder}/summary.json"] = pd.DataFrame([section.result.summary])
    rows = [(x.name, *_verdict(x, sections.get(x.command), tables), x.text, x.command) for x in checklist.criteria]
    return pd.DataFrame(rows, columns=["check", "passed", "verdict", "evidence", "advice", "criterion", "command"])
