"""The stocks of the benchmarks, by name: shipped ones, those of other tools' repositories, and made-up ones."""

import json
import os
import tempfile
from functools import cache
from pathlib import Path

from benchmarks import made_up

CONFIGS = Path(__file__).parents[1] / "configs"
SCRATCH = tempfile.TemporaryDirectory()

LOWESTOFT = {
    "sam cod": (
        "ns-cod-2015",
        {
            "model": {
                "type": "sam",
                "fbar": [2, 4],
                "f_groups": [1, 2, 3, 4, 5, 6],
                "f_sd_groups": [1, [2, 3, 4, 5, 6]],
                "catch_error": {"sd_groups": [1, 2, [3, 4, 5, 6]]},
                "catch_scaling": {"years": list(range(1993, 2006))},
            },
            "indices": {
                "IBTS_Q1_gam": {"q_groups": [1, 2, 3, 4, 5], "sd_groups": [1, [2, 3, 4, 5]]},
                "IBTS_Q3_gam": {"q_groups": [1, 2, 3, 4], "sd_groups": [1, [2, 3, 4]]},
            },
        },
    ),
    "xsa plaice": ("ns-plaice-2009", {"model": {"type": "xsa", "fbar": [2, 6]}}),
}
VARIANTS = {
    # The baseline sets no bounds, so the ling loses those of its config, which would spare it the slowest replicates.
    "unbounded ling": {"extends": str(CONFIGS / "pink-ling.yaml"), "parameters": None},
    "spict hake": {
        "data": {name: str(CONFIGS.parent / f"data/hake/{name}.csv") for name in ("catch", "indices")},
        "model": {"type": "spict", "timing": 0},
    },
}


class Unavailable(Exception):
    """The job needs something that is not shipped."""


def new_folder() -> Path:
    return Path(tempfile.mkdtemp(dir=SCRATCH.name))


def _made_up(folder: Path, name: str) -> dict:
    model, size = name.split()
    years, series, *ages = map(int, size.split("x"))
    keys = made_up.by_age(folder, years, series, *ages) if ages else made_up.surplus(folder, years, series)
    own = {"type": model, **({"full_age": ages[0] // 2} if model == "separable" else {})}
    return {**keys, "model": {**keys.get("model", {}), **own}}


@cache
def config(name: str) -> Path:
    """A made-up stock is named by its model and size: `spict 60x2` has 60 years and 2 series, `sam 50x2x6` 6 ages."""
    if (shipped := CONFIGS / f"{name}.yaml").exists():
        return shipped
    path = new_folder() / "stock.yaml"
    if name in LOWESTOFT:
        files, keys = LOWESTOFT[name]
        if "SPA_REFERENCE" not in os.environ:
            raise Unavailable(f"needs SPA_REFERENCE, with lowestoft/{files}")
        keys = {"data": {"lowestoft": str(Path(os.environ["SPA_REFERENCE"], "lowestoft", files).resolve())}, **keys}
    else:
        keys = VARIANTS.get(name) or _made_up(path.parent, name)
    path.write_text(json.dumps(keys))
    return path
