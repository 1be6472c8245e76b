"""One series of an index as its file has it, and the rules for its name."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spa_cli.errors import InputError
from spa_cli.stock import limits
from spa_cli.stock.files import quoted

NO_AGE = -1


@dataclass(frozen=True)
class Observed:
    """Any value may still be missing."""

    name: str
    year: np.ndarray
    age: np.ndarray
    value: np.ndarray
    log_sd: np.ndarray
    timing: tuple[float, float] | None = None
    plus_group: float = np.inf
    """The youngest age that is written like 6+."""
    sd_factor: np.ndarray | None = None

    @property
    def factors(self) -> np.ndarray:
        return np.ones(len(self.year)) if self.sd_factor is None else self.sd_factor

    def where(self, keep: np.ndarray) -> "Observed":
        parts = {name: part[keep] for name, part in vars(self).items() if isinstance(part, np.ndarray)}
        return replace(self, **parts)


def check_names(names: Sequence[str], label: str) -> None:
    if len(names) > limits.SERIES:
        raise InputError(f"{label} has {len(names)} series, over the limit of {limits.SERIES}. Check its index names.")
    seen: dict[str, str] = {}
    for name in names:
        if name.casefold() == "catch" or len(name) > limits.NAME_LENGTH:
            raise InputError(
                f"{label}: an index cannot be named {quoted(name)}. 'catch' is kept for the catch series, and the "
                f"limit on a name is {limits.NAME_LENGTH} characters. Rename it."
            )
        # Names this alike are one series that was typed in two ways.
        folded = re.sub(r"[-_ ]", " ", unicodedata.normalize("NFKC", name).casefold()).strip(" .,;:")
        if folded in seen:
            raise InputError(
                f"{label} names both {quoted(seen[folded])} and {quoted(name)}. Write one series in one way, "
                "and give different series different names."
            )
        seen[folded] = name
