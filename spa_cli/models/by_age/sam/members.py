"""Which parameter each row, age or year takes."""

from collections.abc import Hashable, Iterable, Mapping, Sequence

import numpy as np

from spa_cli.engine.lanes import Array
from spa_cli.engine.primitives import join
from spa_cli.models.parts.parameters import Parameter, Values


def named_by_first(family: str, labels: Mapping[int, Hashable], members: Iterable[int]) -> list[str]:
    """For each member, the family with the first of those that share its label."""
    first: dict[Hashable, int] = {}
    return [f"{family}[{first.setdefault(labels[member], member)}]" for member in members]


def declared(names: Iterable[str], **settings: object) -> list[Parameter]:
    """One parameter for each of the names, which are written as `q[index:age]`."""
    parts = (name.partition("[") for name in dict.fromkeys(names) if name)
    return [Parameter(family, member[:-1], **settings) for family, _, member in parts]  # type: ignore[arg-type]


class Members:
    """Gathers the parameters that a list names. An entry that names none of them takes a constant."""

    def __init__(self, names: Sequence[str], parameters: Sequence[Parameter], otherwise: float = 1.0) -> None:
        named = set(names)
        self.families = list(dict.fromkeys(p.family for p in parameters if p.name in named))
        order = [p.name for family in self.families for p in parameters if p.family == family]
        position = {name: k for k, name in enumerate(order)}
        self.rows = np.array([position.get(name, len(order)) for name in names], dtype=int)
        self.constant = [np.full((1, 1), otherwise)] if not named <= position.keys() or not named else []

    def values(self, p: Values) -> Array:
        """Those that `rows` points into."""
        parts = [*(p[family] for family in self.families), *self.constant]
        return join(*parts) if len(parts) > 1 else parts[0]

    def __call__(self, p: Values) -> Array:
        return self.values(p)[self.rows]
