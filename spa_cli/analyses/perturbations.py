"""The shapes that a perturbation may take over a scheme's cells, and how far it may go."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from spa_cli.errors import InputError
from spa_cli.models.base import Model, cells

Direction = Mapping[str, np.ndarray]
"""For each scheme that takes part, the change in each of its factors for a step of 1."""

YEARS_BETWEEN_KNOTS = 5


def require_scheme(model: Model, scheme: str) -> None:
    model.require_slopes(f"--scheme {scheme}")
    if scheme not in model.schemes:
        raise InputError(
            f"--scheme {scheme}: the {model.settings.type} model has no natural mortality M to perturb. "
            f"Choose from: {', '.join(model.schemes)}."
        )


def group_cells(model: Model, scheme: str, by: str) -> tuple[pd.DataFrame, np.ndarray]:
    """The cases of a scheme, `by` observation, index or year, and the case that each of its cells belongs to."""
    table = model.cells[scheme]
    if by == "observation":
        return table, np.arange(len(table))
    case, labels = pd.factorize(table[by].fillna(scheme) if by == "index" else table[by], sort=by == "year")
    return cells(**{by: list(labels)}), case


def sum_by_case(values: np.ndarray, case: np.ndarray) -> np.ndarray:
    """Sum the rows that belong to each case."""
    sums = np.zeros((case.max() + 1, *values.shape[1:]))
    np.add.at(sums, case, values)
    return sums


def unit(vectors: np.ndarray) -> np.ndarray:
    """Scaled to length 1 along the last axis; a zero vector stays zero."""
    length = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.where(length > 0, length, 1)


def longest_step(direction: Direction, sign: float) -> float:
    """The size of the step, with that sign, at which a factor other than a weight reaches 0."""
    fall = max([0.0, *((-sign * change).max() for scheme, change in direction.items() if scheme != "weight")])
    return 1 / fall if fall > 0 else np.inf


def refuse_long_step(directions: list[Direction], step: float) -> None:
    longest = min(longest_step(direction, np.sign(step)) for direction in directions)
    if abs(step) >= longest:
        digits = 10.0 ** (np.floor(np.log10(longest)) - 3)
        largest = np.sign(step) * (np.ceil(longest / digits) - 1) * digits
        raise InputError(
            f"--step {step:g} would take a factor to 0 or below. The largest step that would do is {largest:.4g}."
        )


def factors(model: Model, directions: list[Direction], steps: np.ndarray) -> dict[str, np.ndarray]:
    """The inputs w = 1 + step * direction, with a lane for each pair. Weights stop at 0."""
    inputs = {}
    for scheme in model.schemes:
        if any(scheme in direction for direction in directions):
            none = np.zeros(len(model.cells[scheme]))
            change = np.column_stack([direction.get(scheme, none) for direction in directions]) * steps
            inputs[scheme] = np.maximum(1 + change, 0).reshape(*model.inputs[scheme].shape[:-1], -1)
    return inputs


def _span(option: str, text: str, known: pd.Series, what: str) -> tuple[int, int]:
    """FIRST-LAST, or one number, within the known years or ages."""
    low, high = known.min(), known.max()
    ends = text.split("-")
    if len(ends) > 2 or not all(end.strip().isdecimal() for end in ends):
        raise InputError(f"{option} {text}: give a span of {what}s as FIRST-LAST, such as {max(low, high - 4)}-{high}.")
    if not low <= int(ends[0]) <= int(ends[-1]) <= high:
        raise InputError(f"{option} {text}: give a span, the earlier {what} first, within {low}-{high}.")
    return int(ends[0]), int(ends[-1])


def block_basis(model: Model, scheme: str, block: str, ages: str | None = None) -> np.ndarray:
    """One column: 1 in the cells of the years FIRST-LAST, and of any such span of ages."""
    table, everywhere = model.cells[scheme], pd.concat(model.cells.values())
    inside = table["year"].between(*_span("--block", block, everywhere["year"], "year"))
    if ages:
        if everywhere["age"].isna().all():
            raise InputError(f"--ages: the {model.settings.type} model has no input by age. Leave it out.")
        inside &= table["age"].between(*_span("--ages", ages, everywhere["age"], "age"))
    return inside.to_numpy(dtype=float, na_value=0.0)[:, None]


def smooth_basis(model: Model, scheme: str) -> np.ndarray:
    """Orthonormal columns that span, in each series, cubic splines in year times a quadratic in age."""
    from scipy.interpolate import BSpline
    from scipy.linalg import orth

    table, parts = model.cells[scheme], []
    for rows in table.groupby(table["index"].fillna(""), sort=False).indices.values():
        year, age = (table[name].to_numpy(dtype=float, na_value=0)[rows] for name in ("year", "age"))
        span = max(np.ptp(year), 1)
        knots = year.min() + np.linspace(0, span, max(1, round(span / YEARS_BETWEEN_KNOTS)) + 1)
        splines = BSpline.design_matrix(year, np.pad(knots, 3, mode="edge"), 3).toarray()
        powers = np.vander(age - age.mean(), 3)
        own = orth((splines[:, :, None] * powers[:, None]).reshape(len(rows), -1))
        parts.append(np.zeros((len(table), own.shape[1])))
        parts[-1][rows] = own
    return np.hstack(parts)
