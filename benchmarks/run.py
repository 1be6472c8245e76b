"""Speed against TMB, the cost of the diagnostics, and scale. Run it on an idle machine.

    python -m benchmarks.run [--baseline FOLDER] [--only speed|diagnostics|scale]

The baseline folder holds time.R, which prints `job,cpu_seconds` for the same jobs in TMB.
"""

import argparse
import json
import shutil
import statistics
import subprocess
import tempfile
from functools import cache
from pathlib import Path

from tabulate import tabulate

from benchmarks.made_up_stock import write_stock
from benchmarks.measure import Cost, measure

CONFIGS = Path(__file__).parents[1] / "configs"
REPEATS = 7
LONG_BASELINES = ("redfish_deletion_banded", "perch_fit")
SCRATCH = tempfile.TemporaryDirectory()


def config(stock: str | Path) -> Path:
    return CONFIGS / f"{stock}.yaml" if isinstance(stock, str) else stock


@cache
def fitted(stock: str | Path) -> Path:
    out = Path(tempfile.mkdtemp(dir=SCRATCH.name))
    measure("fit", config(stock), "--out", out, "--no-figures")
    return out


def once(stock: str | Path, command: str) -> Cost:
    """A fit starts afresh; other commands find it made."""
    name, *words = command.split()
    out = tempfile.mkdtemp(dir=SCRATCH.name) if name == "fit" else fitted(stock)
    options = [word for word in words if word != "figures"] + ([] if "figures" in words else ["--no-figures"])
    return measure(name, config(stock), "--out", out, *options)


@cache
def cost(stock: str | Path, command: str) -> Cost:
    """The median of a few runs, or one run if it is long."""
    costs: list[Cost] = []
    while len(costs) < REPEATS and sum(x.wall_seconds for x in costs) < 15:
        costs.append(once(stock, command))
    return sorted(costs, key=lambda x: x.cpu_seconds)[len(costs) // 2]


def tmb_seconds(baseline: Path, job: str) -> float:
    """A short job is run twice and the second run counts, so that R has loaded all that it needs."""
    runs = [job] * (1 if job in LONG_BASELINES else 2)
    done = subprocess.run(["Rscript", baseline / "time.R", *runs], capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"The baseline failed. Mend it, or leave it out:\n{done.stderr}")
    return float(done.stdout.split()[-1].removeprefix(f"{job},"))


def against_tmb(stock: str | Path, command: str, baseline: Path | None, job: str) -> list[object]:
    """The two run in turns, as the speed of a shared machine drifts. Times and the ratio are medians."""
    if baseline is None:
        ours = cost(stock, command)
        return [ours.cpu_seconds, round(ours.megabytes), None, None, None]
    rounds = 1 if job in LONG_BASELINES else REPEATS
    pairs = [(tmb_seconds(baseline, job), once(stock, command)) for _ in range(rounds)]
    ratios = [tmb / ours.cpu_seconds for tmb, ours in pairs]
    return [
        statistics.median(ours.cpu_seconds for _, ours in pairs),
        round(pairs[0][1].megabytes),
        statistics.median(tmb for tmb, _ in pairs),
        statistics.median(ratios),
        f"{min(ratios):.2f} to {max(ratios):.2f}" if rounds > 1 else None,
    ]


def show(rows: list[list[object]], headers: list[str]) -> None:
    print(tabulate(rows, headers, tablefmt="github", floatfmt=".2f"), end="\n\n", flush=True)


def speed(baseline: Path | None) -> None:
    # The baseline sets no bounds, so the ling loses those of its config, which would spare it the slowest replicates.
    ling = Path(SCRATCH.name, "pink-ling.yaml")
    ling.write_text(json.dumps({"extends": str(config("pink-ling")), "parameters": None}))
    jobs: list[tuple[str | Path, str, str, float | None]] = [
        ("redfish", "fit", "redfish_fit_dense", 1),
        ("redfish", "fit", "redfish_fit_banded", None),
        ("redfish", "influence --scheme deletion", "redfish_deletion_banded", 3),
        (ling, "boot --replicates 1000", "ling_bootstrap_1000", 4),
        ("perch", "fit", "perch_fit", 1.5),
    ]
    if baseline is None or not shutil.which("Rscript"):
        print("No baseline folder, or no R: spa alone is timed.\n")
        baseline = None
    rows: list[list[object]] = [
        [f"{Path(stock).stem}: {command}", job, *against_tmb(stock, command, baseline, job), aim]
        for stock, command, job, aim in jobs
    ]
    show(rows, ["Job", "Baseline", "CPU s", "MB", "TMB CPU s", "TMB / spa", "Range", "Aim"])


def diagnostics() -> None:
    jobs = [
        ("redfish", "fit figures"),
        *(("redfish", f"influence --scheme {scheme}") for scheme in ("weight", "catch", "catchability")),
        ("redfish", "retro --influence"),
        ("cape-cod", "fit"),
        ("cape-cod", "retro --influence"),
        ("cape-cod", "boot --replicates 1000"),
        ("perch", "influence --scheme weight"),
        ("perch", "boot --replicates 20"),
    ]
    rows = []
    for stock, command in jobs:
        own = cost(stock, command)
        rows.append(
            [
                f"{stock}: {command}",
                own.cpu_seconds,
                round(own.megabytes),
                own.cpu_seconds / cost(stock, "fit").cpu_seconds,
            ]
        )
    show(rows, ["Job", "CPU s", "MB", "In fits"])


def scale() -> None:
    base, long, wide = (write_stock(Path(SCRATCH.name, f"{y}x{n}"), y, n) for y, n in ((60, 2), (600, 2), (60, 20)))
    production = "fit --set model.type=production"
    pairs = [
        ("state_space fit, 60 to 600 years", cost(base, "fit"), cost(long, "fit")),
        ("state_space fit, 2 to 20 series", cost(base, "fit"), cost(wide, "fit")),
        ("production fit, 60 to 600 years", cost(base, production), cost(long, production)),
        ("production fit, 2 to 20 series", cost(base, production), cost(wide, production)),
        (
            "pink ling, 1,000 to 10,000 replicates",
            *(cost("pink-ling", f"boot --replicates {n}") for n in (1000, 10_000)),
        ),
        (
            "pink ling, 10,000 to 100,000 replicates",
            *(cost("pink-ling", f"boot --replicates {n}") for n in (10_000, 100_000)),
        ),
    ]
    rows = [
        [name, a.cpu_seconds, b.cpu_seconds, b.cpu_seconds / a.cpu_seconds, round(b.megabytes)] for name, a, b in pairs
    ]
    show(rows, ["Ten times", "CPU s before", "CPU s after", "Ratio (aim: 15 at most)", "MB after"])
    # In turns, as the speed of a shared machine drifts.
    runs = [[once("redfish", f"boot --replicates 4096 --jobs {n}").wall_seconds for n in (1, 2)] for _ in range(3)]
    one, two = sorted(runs, key=lambda run: run[0] / run[1])[1]
    show(
        [["redfish, 4,096 replicates", one, two, one / two]], ["Job", "Wall s, 1 job", "2 jobs", "Speed-up (aim: 1.6)"]
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--baseline", type=Path)
    parser.add_argument("--only", choices=["speed", "diagnostics", "scale"])
    arguments = parser.parse_args()
    with SCRATCH:
        for name, part in (
            ("speed", lambda: speed(arguments.baseline)),
            ("diagnostics", diagnostics),
            ("scale", scale),
        ):
            if arguments.only in (None, name):
                part()


if __name__ == "__main__":
    main()
