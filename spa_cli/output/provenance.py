"""Whether a folder's manifest tells of the same command, stock and earlier results as those at hand."""

from collections.abc import Mapping
from typing import Any

from spa_cli.output.run_directory import RunDirectory
from spa_cli.output.stored_fit import by_content

Manifest = Mapping[str, Any]
Read = dict[str, dict[str, str] | None]
"""By folder, the hash of each result that a command read, or None where it looked for one in vain."""

_NO_EFFECT = ("out", "jobs", "cluster", "quiet", "if_changed", "no_figures")


def results_in(manifest: Manifest, tables: bool) -> dict[str, str]:
    unread = (".png",) if tables else (".png", ".csv")
    return {name: digest for name, digest in manifest.get("files", {}).items() if not name.endswith(unread)}


def same_command(stored: Manifest, now: Manifest, with_options: bool = True) -> bool:
    """Whether it succeeded, in this version and with these options. Figures that are not wanted now do no harm."""
    if stored.get("exit_status") != 0 or stored.get("version") != now["version"] or "options" not in stored:
        return False
    if stored["options"].get("no_figures") and not now["options"]["no_figures"]:
        return False
    then, wanted = ({key: x for key, x in m["options"].items() if key not in _NO_EFFECT} for m in (stored, now))
    return then == wanted or not with_options


def same_stock(stored: Manifest, now: Manifest) -> bool:
    """By the content of the configs and tables, wherever they now lie."""

    def stock(manifest: Manifest) -> tuple:
        inputs = manifest.get("inputs", {})
        return manifest.get("fit_id"), sorted(inputs.values()), by_content(manifest.get("config"), inputs)

    return stock(stored) == stock(now)


def same_results(stored: Manifest, run: RunDirectory, fit_id: str) -> bool:
    """Whether the command would find the results of others as it found them then."""

    def as_then(folder: str, files: dict[str, str] | None) -> bool:
        manifest = run.intact(folder)
        if manifest is None or manifest.get("fit_id") != fit_id:
            return files is None
        return files is not None and files.items() <= manifest["files"].items()

    return "read" in stored and all(as_then(*entry) for entry in stored["read"].items())
