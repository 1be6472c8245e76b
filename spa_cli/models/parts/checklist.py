"""A list of criteria by which a working group accepts an assessment. The report gives a verdict on each."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import pandas as pd

Tables = Mapping[str, pd.DataFrame]
"""Those of a run directory's current fit, by folder and name, such as `fit/checks` and `retro/rho`."""


@dataclass(frozen=True)
class Criterion:
    name: str
    """A key for pipelines, such as `retrospective`."""
    text: str
    """What must hold, as a sentence."""
    command: str
    """The command whose results decide it. `judge` is called only once that has been run."""
    judge: Callable[[Tables], tuple[bool, str]]
    """Whether it holds, and the evidence in a few words."""


@dataclass(frozen=True)
class Checklist:
    title: str
    criteria: tuple[Criterion, ...]
