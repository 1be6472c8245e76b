"""What every analysis returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd


@dataclass
class Result:
    """`result["slopes"]` is the table that a command writes as slopes.csv, and `summary` is its summary.json."""

    tables: dict[str, pd.DataFrame]
    summary: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    """Warnings, and what was left out or assumed."""
    arrays: dict[str, np.ndarray] = field(default_factory=dict)
    """What a later command needs at full precision."""

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self.tables[name]
