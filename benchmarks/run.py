"""Speed against TMB, the cost of the other commands, scale, memory and workers. Run it on an idle machine.

    python -m benchmarks.run [--baseline FOLDER] [--repeats 3] [WORD ...]

Words choose the jobs: those that hold one of them, or whose table is named so (tmb, costs, scale, memory, workers).
The baseline folder holds time.R and time-spict.R, which print `job,cpu_seconds` for the same jobs in TMB.
SPA_BASELINE may name it too. The cod and the plaice are read from SPA_REFERENCE.
"""

import argparse
import os
import shutil
import subprocess
import sys
from collections import defaultdict
from collections.abc import Callable, Iterable
from pathlib import Path
from statistics import median
from typing import Any

from tabulate import tabulate

from benchmarks import jobs
from benchmarks.jobs import Tmb
from benchmarks.measure import ONE_THREAD, Cost, Failed, measure
from benchmarks.stocks import SCRATCH, Unavailable, config, new_folder

PATIENCE = 6.0
"""A job is repeated only until its runs have taken this many seconds."""


def _verdict(met: bool) -> str:
    return "yes" if met else "no"


class Bench:
    """Runs jobs and keeps their costs. Each method without an underscore gives a row of one table."""

    def __init__(self, baseline: Path | None, repeats: int) -> None:
        self.baseline, self.repeats = baseline, repeats
        self.runs: dict[str | Tmb, list[Cost]] = defaultdict(list)
        self.fitted: dict[str, Path] = {}

    def _spa(self, job: str) -> Cost:
        """A fit starts afresh. Other commands find it made, and nothing else."""
        stock, command = job.split(": ")
        (name, *words), out = command.split(), new_folder()
        if name != "fit":
            if stock not in self.fitted:
                self._spa(f"{stock}: fit")
            shutil.copytree(self.fitted[stock], out, dirs_exist_ok=True)
        options = [word for word in words if word != "figures"] + ([] if "figures" in words else ["--no-figures"])
        cost = measure(name, config(stock), "--out", out, *options)
        if name == "fit":
            self.fitted[stock] = out
        return cost

    def _tmb(self, job: Tmb, times: int = 1) -> Cost:
        """A short job is run again, twice in one process, so that R has loaded all that the last run needs."""
        assert self.baseline is not None
        line = ["Rscript", str(self.baseline / job.script), *[job.job] * times]
        done = subprocess.run(line, env={**os.environ, **ONE_THREAD}, capture_output=True, text=True)
        if done.returncode:
            raise Failed(f"{' '.join(line)}:\n{done.stderr}")
        seconds = float(done.stdout.split()[-1].removeprefix(f"{job.job},"))
        return self._tmb(job, 2) if times == 1 and seconds < 2 else Cost(seconds, times * seconds, 0)

    def _in_turns(self, *pair: str | Tmb) -> list[Cost]:
        """The median cost of each. They take turns, as the speed of a shared machine drifts."""
        for turn in range(self.repeats):
            for job in pair:
                runs = self.runs[job]
                if len(runs) <= turn and sum(x.wall_seconds for x in runs) < PATIENCE:
                    short = bool(runs) and runs[0].cpu_seconds < 2
                    runs.append(self._tmb(job, 1 + short) if isinstance(job, Tmb) else self._spa(job))
        return [Cost(*map(median, zip(*self.runs[job], strict=True))) for job in pair]

    def tmb(self, job: str, theirs: Tmb, aim: float) -> dict[str, Any]:
        ours, *tmb = self._in_turns(job, *([theirs] if self.baseline else []))
        row = {"Baseline": f"`{theirs.job}`", "spa, s": ours.cpu_seconds, "MB": round(ours.megabytes)}
        if not tmb:
            return row
        ratio = tmb[0].cpu_seconds / ours.cpu_seconds
        return {**row, "TMB, s": tmb[0].cpu_seconds, "TMB / spa": ratio, "Aim": aim, "Met": _verdict(ratio >= aim)}

    def costs(self, job: str, fit: str, aim: float | None) -> dict[str, Any]:
        own, unit = self._in_turns(job, fit)
        ratio = own.cpu_seconds / unit.cpu_seconds
        row = {"Seconds": own.cpu_seconds, "MB": round(own.megabytes), "Over": fit, "Ratio": ratio}
        return {**row, "At most": aim, "Met": aim and _verdict(ratio <= aim)}

    def scale(self, small: str, large: str) -> dict[str, Any]:
        before, after = self._in_turns(small, large)
        ratio = after.cpu_seconds / before.cpu_seconds
        row = {"Seconds": before.cpu_seconds, "Ten times": large, "Then": after.cpu_seconds, "Ratio": ratio}
        return {**row, "MB": round(after.megabytes), "Met": _verdict(ratio <= 15 and after.megabytes < 2000)}

    def memory(self, job: str) -> dict[str, Any]:
        cost = self._spa(job)
        return {"Seconds": cost.cpu_seconds, "MB": round(cost.megabytes), "Met": _verdict(cost.megabytes < 2000)}

    def workers(self, job: str) -> dict[str, Any]:
        one, two = (cost.wall_seconds for cost in self._in_turns(f"{job} --jobs 1", f"{job} --jobs 2"))
        return {"One, by the clock": one, "Two": two, "Speed-up": one / two, "Met": _verdict(one / two >= 1.6)}


def _table(row: Callable[..., dict[str, Any]], entries: Iterable[tuple]) -> bool:
    """Print it, and return whether every job that could be run succeeded."""
    rows, remarks, succeeded = [], [], True
    for job, *rest in entries:
        print(f"Running {job}", file=sys.stderr, flush=True)
        try:
            rows.append({"Job": job, **row(job, *rest)})
        except Unavailable as reason:
            remarks.append(f"Skipped {job}: it {reason}.")
        except Failed as failure:
            remarks.append(f"FAILED {failure}")
            succeeded = False
    if rows or remarks:
        print(tabulate(rows, "keys", tablefmt="github", floatfmt=".3g"), *remarks, sep="\n", end="\n\n", flush=True)
    return succeeded


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("words", nargs="*", metavar="WORD")
    parser.add_argument("--baseline", type=Path, default=os.environ.get("SPA_BASELINE") or None)
    parser.add_argument("--repeats", type=int, default=3, help="the most runs of a short job")
    parser.add_argument("--only", action="append", default=[], metavar="WORD", help="as a word; `speed` is tmb")
    arguments = parser.parse_args()
    words = [{"speed": "tmb", "diagnostics": "costs"}.get(x, x) for x in arguments.words + arguments.only]
    if arguments.baseline is None or not shutil.which("Rscript"):
        print("No baseline folder, or no R: spa alone is timed.\n")
        arguments.baseline = None
    bench = Bench(arguments.baseline, max(arguments.repeats, 1))
    tables: dict[str, list[Any]] = {
        "tmb": jobs.AGAINST_TMB,
        "costs": jobs.COSTS,
        "scale": jobs.SCALE,
        "memory": [(job,) for job in jobs.MEMORY],
        "workers": [(job,) for job in jobs.WORKERS],
    }
    chosen = {
        name: [x for x in entries if not words or any(word == name or word in x[0] for word in words)]
        for name, entries in tables.items()
    }
    if not any(chosen.values()):
        parser.error(f"no job holds {' or '.join(words)}; benchmarks/jobs.py lists them")
    with SCRATCH:
        succeeded = [_table(getattr(bench, name), entries) for name, entries in chosen.items()]
    raise SystemExit(not all(succeeded))


if __name__ == "__main__":
    main()
