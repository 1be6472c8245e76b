"""What is measured, and what each measurement aims at. A job is `STOCK: COMMAND`, with a stock of `stocks.py`."""

from typing import NamedTuple


class Tmb(NamedTuple):
    """A job of the baseline."""

    job: str
    script: str = "time.R"


DELETION = "influence --scheme deletion"

AGAINST_TMB: list[tuple[str, Tmb, float]] = [
    ("sam cod: fit", Tmb("cod_sam_fit"), 1),
    ("sam cod: retro --peels 5", Tmb("cod_sam_retro"), 1),
    (f"sam cod: {DELETION}", Tmb("cod_sam_fit"), 1 / 40),
    ("spict hake: fit", Tmb("hake_spict_fit", "time-spict.R"), 0.5),
    ("spict hake: retro --peels 5", Tmb("hake_spict_retro_5", "time-spict.R"), 1),
    ("redfish: fit", Tmb("redfish_fit_banded"), 0.6),
    (f"redfish: {DELETION}", Tmb("redfish_deletion_banded"), 15),
    ("unbounded ling: boot --replicates 1000", Tmb("ling_bootstrap_1000"), 6),
    ("perch: fit", Tmb("perch_fit"), 5),
    ("perch: boot --replicates 20", Tmb("perch_fit"), 2.5),
]
"""With the least that TMB's time over ours should be."""

COSTS: list[tuple[str, str, float | None]] = [
    ("redfish: fit figures", "redfish: fit", None),
    ("redfish: influence --scheme weight", "redfish: fit", None),
    ("redfish: retro --influence", "redfish: fit", None),
    ("redfish: advise --peels 0", "redfish: fit", 2),
    ("cape-cod: retro --influence", "cape-cod: fit", None),
    ("cape-cod: boot --replicates 1000", "cape-cod: fit", None),
    ("cape-cod: advise --peels 0", "cape-cod: fit", 2),
    ("xsa plaice: fit", "cape-cod: fit", 1),
    ("sam cod: influence --scheme weight", "sam cod: fit", 1 / 3),
    ("sam cod: advise --peels 0", "sam cod: fit", 2),
    ("perch: influence --scheme weight", "perch: fit", None),
]
"""With the fit in which the cost is counted, and the most that it should be."""

SCALE: list[tuple[str, str]] = [
    ("sam 50x2x6: fit", "sam 500x2x6: fit"),
    ("spict 30x2: fit", "spict 300x2: fit"),
    ("state_space 60x2: fit", "state_space 600x2: fit"),
    ("state_space 60x2: fit", "state_space 60x20: fit"),
    ("production 60x2: fit", "production 600x2: fit"),
    ("production 60x2: fit", "production 60x20: fit"),
    ("pink-ling: boot --replicates 1000", "pink-ling: boot --replicates 10000"),
]
"""Ten times the size should cost at most 15 times as much, in under 2 GB."""

MEMORY = ["vpa 100x10x40: fit", "separable 100x10x40: fit", "production 20x500: fit"]
"""Each should stay under 2 GB."""

WORKERS = ["redfish: boot --replicates 2048"]
"""Two workers should be 1.6 times as fast as one, by the clock."""
