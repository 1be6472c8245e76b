"""The run directory: one folder for each command, replaced whole or not at all, each with its manifest."""

import hashlib
import json
import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock

from spa_cli.analyses.result import Result
from spa_cli.errors import InputError
from spa_cli.output.swap import replace_folder, restore, set_aside
from spa_cli.output.tables import read_result, to_json

FORMAT_VERSION = 1
MANIFEST, STALE = "manifest.json", "STALE.txt"
STALE_TEXT = b"These results come from another fit than the one now in fit/. Run their command again.\n"
FOLDERS = (
    "check",
    "fit",
    *(f"influence/{scheme}" for scheme in ("weight", "catch", "catchability", "mortality", "deletion")),
    "retro",
    "retro/influence",
    "hindcast",
    "boot",
    "profile",
    "mcmc",
    "jitter",
    "simulate",
    "project",
    "advise",
    "compare",
    "report",
)

Files = Mapping[str, bytes | np.ndarray]


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@dataclass(frozen=True)
class RunDirectory:
    path: Path

    def manifest(self, folder: str) -> dict[str, Any] | None:
        """The folder's manifest, if spa wrote it."""
        try:
            manifest = json.loads((self.path / folder / MANIFEST).read_bytes())
        except (OSError, ValueError):
            return None
        if not isinstance(manifest, dict) or manifest.get("program") != "spa":
            return None
        if manifest.get("format_version") != FORMAT_VERSION:
            raise InputError(f"{self.path / folder} was written by a newer spa. Upgrade spa, or choose another --out.")
        return manifest if isinstance(manifest.get("files"), dict) else None

    def read(self, folder: str, fit_id: str | None = None, tables: bool = True) -> Result | None:
        """The folder's result, if it is whole and, where `fit_id` is given, comes from that fit."""
        manifest = self.manifest(folder)
        if manifest is None or fit_id not in (None, manifest.get("fit_id")):
            return None
        names = [name for name in manifest["files"] if tables or not name.endswith(".csv")]
        try:
            return read_result(self.path / folder, names, manifest.get("notes", []))
        except (OSError, ValueError, EOFError):
            return None

    def reusable(self, folder: str, fit_id: str, tables: bool = True) -> Result | None:
        """The folder's result if it comes from that fit, and no file of it has been lost or edited since."""
        manifest, result = self.manifest(folder), self.read(folder, fit_id, tables)
        if manifest is None or result is None:
            return None
        # Hashed after the reading, against the manifest from before it, so that a replacement in between shows too.
        try:
            intact = all(_digest(self.path / folder / name) == digest for name, digest in manifest["files"].items())
        except OSError:
            return None
        return result if intact else None

    def touch(self, folder: str) -> None:
        """Make the folder count as the latest, and finish any marking that a kill cut short."""
        with self.lock():
            os.utime(self.path / folder / MANIFEST)
            self._mark_stale()

    def is_stale(self, folder: str) -> bool:
        own, fit = ((self.manifest(name) or {}).get("fit_id") for name in (folder, "fit"))
        return own is not None and fit is not None and own != fit

    def require_writable(self, folder: str) -> None:
        """Refuse a folder that spa did not write, before any work is spent on it."""
        target = self.path / folder
        existing = next(path for path in (target, *target.absolute().parents) if path.exists() or path.is_symlink())
        if not existing.is_dir() or (existing == target and target.is_symlink()):
            raise InputError(
                f"{existing} is in the way, as it is no ordinary folder. Move it, or choose another --out."
            )
        if existing == target and self.manifest(folder) is None and any(target.iterdir()):
            raise InputError(f"{target} holds files that spa did not write. Move them, or choose another --out.")
        if not os.access(existing, os.W_OK):
            raise InputError(f"{existing} cannot be written to. Change its permissions, or choose another --out.")

    @contextmanager
    def lock(self, purpose: str = "write") -> Iterator[None]:
        """Wait for any other command that holds the lock, and turn a failure to write into a message."""
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            with FileLock(self.path / f".spa-{purpose}.lock"):
                yield
        except OSError as error:
            raise InputError(
                f"Cannot write to {self.path}: {error.strerror or error}. Earlier results are as they were. "
                "Make room there, or choose another --out."
            ) from None

    def write(self, folder: str, files: Files, manifest: Mapping[str, Any]) -> Path:
        """Replace the folder. Files in it that its manifest does not list are not spa's to remove, and stay."""
        target, staging = self.path / folder, self.path / ".spa-staging"
        head = {"program": "spa", "format_version": FORMAT_VERSION, "folder": folder, "stale": False}
        with self.lock():
            for name in FOLDERS:
                restore(self.path / name)
            for leftover in (staging, set_aside(target)):
                shutil.rmtree(leftover, ignore_errors=True)
            self.require_writable(folder)
            try:
                self._carry_over(folder, staging, {*files})
                staging.mkdir(exist_ok=True)
                for name, content in files.items():
                    (staging / name).parent.mkdir(parents=True, exist_ok=True)
                    if isinstance(content, bytes):
                        (staging / name).write_bytes(content)
                    else:
                        np.save(staging / name, content, allow_pickle=False)
                digests = {name: _digest(staging / name) for name in files}
                (staging / MANIFEST).write_bytes(to_json({**head, **manifest, "files": digests}))
                target.parent.mkdir(exist_ok=True)
                replace_folder(target, staging)
            finally:
                shutil.rmtree(staging, ignore_errors=True)
            self._mark_stale()
        return target

    def _carry_over(self, folder: str, staging: Path, new: set[str]) -> None:
        target = self.path / folder
        if (manifest := self.manifest(folder)) is not None:
            replaced = {target / name for name in (*manifest["files"], *new, MANIFEST, STALE)}

            def skipped(parent: str, names: list[str]) -> list[str]:
                return [name for name in names if Path(parent, name) in replaced]

            shutil.copytree(target, staging, symlinks=True, ignore=skipped)
            for subfolder in {Path(name).parent for name in manifest["files"] if "/" in name}:
                with suppress(OSError):
                    (staging / subfolder.name).rmdir()

    def _mark_stale(self) -> None:
        for folder in FOLDERS:
            manifest, stale = self.manifest(folder), self.is_stale(folder)
            if manifest is not None and manifest.get("stale") != stale:
                marker, draft = self.path / folder / STALE, self.path / ".spa-manifest"
                if stale:
                    marker.write_bytes(STALE_TEXT)
                else:
                    marker.unlink(missing_ok=True)
                draft.write_bytes(to_json({**manifest, "stale": stale}))
                draft.replace(self.path / folder / MANIFEST)
