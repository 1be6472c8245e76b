"""The list of all that a model reports, and the names by which users pick from it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from spa_cli.errors import InputError, suggest
from spa_cli.models.parts.parameters import ParameterSet, Values
from spa_cli.models.parts.scales import IDENTITY, LOG, Scale

SIGNED = ("process_error",)


class Quantities:
    """Parameters, then derived quantities, then yearly series: one row for each, as in `Model.values`."""

    def __init__(self, parameters: ParameterSet, report: Values, years: np.ndarray) -> None:
        rows: list[tuple] = [(p.name, p.name, None, "parameter") for p in parameters.all]
        self.scales: list[Scale] = [p.scale for p in parameters.all]
        for name, value in report.items():
            if value.ndim == 1:
                added: list[tuple] = [(name, name, None, "derived")]
            else:
                added = [(f"{name}[{year}]", name, year, "series") for year in range(years[0], years[0] + len(value))]
            rows += added
            self.scales += [IDENTITY if name in SIGNED else LOG] * len(added)
        self.table = pd.DataFrame(rows, columns=["name", "quantity", "year", "kind"]).astype({"year": "Int64"})
        self.derived = [name for name, value in report.items() if value.ndim == 1]
        self.series = [name for name, value in report.items() if value.ndim == 2]
        self.headline = [*(p.name for p in parameters.free), *self.derived, *self.series]
        """Free parameters, derived quantities and each series in the last catch year."""
        self._names = [*(p.name for p in parameters.all), *self.derived, *self.series]
        self._span = f"{years[0]} to {years[-1]}"
        self._row = {row[0]: k for k, row in enumerate(rows)}
        self._row |= {name: self._row[f"{name}[{years[-1]}]"] for name in self.series}

    def canonical(self, names: Sequence[str], option: str) -> list[str]:
        """The names as the model spells them, each once."""
        spelling = {name.casefold(): name for name in self._row}
        for name in names:
            if name not in self._row and name.casefold() not in spelling:
                raise InputError(
                    f"{option} {name}: this model has no such quantity. {suggest(name, self._names)} "
                    f"A series takes a year from {self._span} in brackets."
                )
        return list(dict.fromkeys(name if name in self._row else spelling[name.casefold()] for name in names))

    def rows(self, names: Sequence[str]) -> np.ndarray:
        return np.array([self._row[name] for name in names], dtype=int)

    def by_scale(self, method: str, values: np.ndarray) -> np.ndarray:
        """Apply a method of each quantity's own scale to its row."""
        result = np.empty(values.shape)
        with np.errstate(all="ignore"):
            for scale in set(self.scales):
                rows = np.array([own == scale for own in self.scales])
                result[rows] = getattr(scale, method)(values[rows])
        return result
