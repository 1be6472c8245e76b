"""How this model's data are read and cut: relative sds, and peels that go by time and not by year."""

from dataclasses import replace

import numpy as np

from spa_cli.models.surplus.spict.grid import ROUNDING, index_times, last_step
from spa_cli.stock import load
from spa_cli.stock.files import counted, spans
from spa_cli.stock.peel import peel
from spa_cli.stock.stock import Stock


def distant_indices_note(stock: Stock) -> list[str]:
    """A survey often leads the catch by a year. Further out, a slip in a year would change the fit unnoticed."""
    years = stock.indices["year"]
    if (outside := years[(years < stock.years[0]) | (years > stock.years[-1] + 1)]).empty:
        return []
    return [
        f"The index values of {spans(outside.unique())} lie outside the catch years, {spans(stock.years)}. The model "
        "reaches out to them, and F walks on unseen. To leave them out, remove their rows."
    ]


def _kept(stock: Stock, k: int) -> tuple[int, np.ndarray]:
    """The years of catch that peel k drops, and the index observations that it keeps."""
    steps, times, after = dict(stock.config.model)["steps_per_year"], index_times(stock), stock.years[-1] + 1
    end = max(after * steps - 1, last_step(times.max(), steps)) - k * steps
    return max(int(after - (end + 1) // steps), 0), times * steps <= end + ROUNDING


def peel_by_time(stock: Stock, k: int) -> Stock:
    """The data up to k years before the last node that they reach."""
    return peel(stock, *_kept(stock, k)) if k else replace(stock, notes=())


def _relative(stock: Stock, sources: load.Sources) -> Stock:
    table = stock.indices
    if (table["sd_factor"] != 1).any():
        sources.reading.note("Under index_sd: relative, the indices' cv or log_sd takes the place of their sd_factor.")
    factor = table["log_sd"] / table.groupby("index")["log_sd"].transform("mean")
    return replace(stock, indices=table.assign(sd_factor=factor))


def _whole(sources: load.Sources) -> load.Sources:
    data, own = (x.model_copy(update={"last_year": None}) for x in (sources.data, sources.config.data))
    return replace(sources, data=data, config=sources.config.model_copy(update={"data": own}))


def assemble(sources: load.Sources) -> Stock:
    """`data.last_year` cuts as a peel does, and so after the relative sds are taken."""
    if sources.data.effort:
        problem = "spict does not fit effort. Remove it, and give catch over effort as a series in data.indices."
        raise sources.origins.error(["data", "effort"], problem)
    stock, last = load.assemble(_whole(sources)), sources.data.last_year
    if heading := sources.reading.seasons.get("catch"):
        raise sources.origins.error(
            ["data", "catch"],
            f"spict does not fit seasonal catches, and this table has them by {heading!r}. Give one catch a year, or "
            f"list the seasons to add up, as in catch: {{path: catch.csv, where: {{{heading}: [1, 2, 3, 4]}}}}.",
        )
    if dict(sources.config.model)["index_sd"] == "relative":
        stock = _relative(stock, sources)
    if last is None or not stock.series:
        return replace(stock, config=sources.config)
    # The ordinary reading refuses a year that the catches do not allow.
    afresh = replace(sources.reading, notes=[], suspicions=[], stocks={}, columns={})
    checked = load.assemble(replace(sources, reading=afresh, require_indices=False))
    k = int(stock.years[-1] - checked.years[-1])
    if not k:
        return replace(stock, config=sources.config)
    cut = peel(stock, k, _kept(stock, k)[1])
    later = int((cut.indices["year"] > last).sum())
    sources.reading.note(
        f"Left out {counted(len(stock.indices) - len(cut.indices), 'index value')} by the cut to {last}."
        + (f" As in a peel, the indices keep their lead on the catch, with {later} after {last}." if later else "")
    )
    sources.reading.notes += cut.notes
    return replace(cut, config=sources.config)
