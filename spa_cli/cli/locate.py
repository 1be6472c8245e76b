"""Which config a command is about, when none is named or a run directory is."""

import os
import shlex
from dataclasses import dataclass
from pathlib import Path

from spa_cli.cli.common import shortened
from spa_cli.errors import InputError
from spa_cli.output.run_directory import MANIFEST, RunDirectory

RUNS = Path("runs")


@dataclass(frozen=True)
class Source:
    config: Path
    overrides: tuple[str, ...] = ()
    run: Path | None = None
    """The run directory that the config was found through."""
    why: str = ""

    def __str__(self) -> str:
        return shlex.join(
            [str(shortened(self.config)), *(word for override in self.overrides for word in ("--set", override))]
        )


def source_of_run(run: Path, why: str) -> Source | None:
    """The config of a run directory's fit, with the overrides that the fit had."""
    manifest = RunDirectory(run).manifest("fit")
    if manifest is None:
        return None
    # In a project that has been moved or copied, the config is the one that went with the run directory.
    beside = Path(os.path.normpath(run.resolve() / manifest["config_from_run"]))
    return Source(beside if beside.is_file() else Path(manifest["config_file"]), tuple(manifest["overrides"]), run, why)


def path_from_run(config: Path, run: Path) -> str:
    try:
        return Path(os.path.relpath(config.parent.resolve() / config.name, run.resolve())).as_posix()
    except ValueError:  # on another drive
        return str(config.absolute())


def runs_folder(runs: str | None) -> Path:
    return Path(runs).expanduser() if runs else RUNS


def locate(config: str | None, out: str | None, runs: Path = RUNS) -> Source:
    if config is not None:
        return source_of_run(Path(config), f"the config of the fit in {config}") or Source(Path(config))
    if named := os.environ.get("SPA_CONFIG"):
        return Source(Path(named), why="from SPA_CONFIG")
    if out is not None and (source := source_of_run(Path(out), f"the config of the fit in {out}")):
        return source
    for manifest in sorted(runs.glob(f"*/fit/{MANIFEST}"), key=lambda path: path.stat().st_mtime_ns, reverse=True):
        if source := source_of_run(manifest.parents[1], f"the config of the latest fit, in {manifest.parents[1]}"):
            return source
    seen = sorted(
        str(path) for folder in (".", "configs") for end in ("yaml", "yml") for path in Path(folder).glob(f"*.{end}")
    )
    remedy = (
        "Name one of these:\n  " + "\n  ".join(seen)
        if seen
        else "Write one with `spa init`, or `spa init --example redfish`."
    )
    place = runs if runs.is_absolute() else f"./{runs}"
    raise InputError(f"No config is named, SPA_CONFIG is not set, and there is no fit under {place}. {remedy}")
