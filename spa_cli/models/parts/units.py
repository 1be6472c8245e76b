"""The unit of each quantity, from the config's `units`."""

from collections.abc import Mapping

import pandas as pd

WEIGHTS = ("catch", "production", "biomass", "ssb", "vulnerable_biomass", "ssb0", "K", "m")
MEASURES = {
    "catch": (*WEIGHTS, "MSY", "Bmsy", "MSYd", "Bmsyd"),
    "numbers": ("recruitment", "recruits", "R0", "numbers", "survivors", "oldest_survivors", "rec_level"),
    "effort": ("Emsy",),
}
"""For each key of `units`, the families of quantities that are in it."""
FISHING_RATES = ("harvest_rate", "fishing_mortality", "fbar", "f", "H0", "Hmsy", "Fmsy", "Fmsyd", "F01", "Fmax", "F40")
YEARLY_RATES = (*FISHING_RATES, "r", "M")
AGES = ("sel_full", "sel_shift", "sel_width")


def unit_of(quantity: str, units: Mapping[str, str]) -> str:
    """Empty for a pure number, and where the config gives none."""
    family = quantity.partition("[")[0]
    if family in YEARLY_RATES or family in AGES:
        return "years" if family in AGES else "per year"
    return next((units.get(key, "") for key, families in MEASURES.items() if family in families), "")


def with_units(table: pd.DataFrame, units: Mapping[str, str]) -> pd.DataFrame:
    """The table with the `unit` of each row's `quantity`."""
    return table.assign(unit=[unit_of(name, units) for name in table["quantity"]])
