"""The run directory: one folder for each command, replaced whole or not at all, each with its manifest."""

import hashlib
import json
import os
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock

from spa_cli.analyses.result import Result
from spa_cli.errors import InputError
from spa_cli.interrupts import uninterrupted
from spa_cli.output.swap import carry_over, remove, replace_folder, restore, set_aside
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


class FolderInUse(InputError):
    """Results are finished and kept, but their folder cannot be replaced."""


@dataclass(frozen=True)
class RunDirectory:
    path: Path
    written: list[Path] = field(default_factory=list, compare=False)
    """The folders that have been replaced through this object."""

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
        return result if self._matches(folder, manifest) else None

    def _matches(self, folder: str, manifest: Mapping[str, Any]) -> bool:
        try:
            return all(_digest(self.path / folder / name) == digest for name, digest in manifest["files"].items())
        except OSError:
            return False

    def intact(self, folder: str) -> dict[str, Any] | None:
        """The folder's manifest, if no file that it lists has been lost or edited."""
        manifest = self.manifest(folder)
        return manifest if manifest is not None and self._matches(folder, manifest) else None

    def hashes(self, folder: str) -> dict[str, str | None]:
        """Those of the folder's manifest and results as they now are. A lost file has none."""
        try:
            names = list((self.manifest(folder) or {}).get("files", ()))
        except InputError:
            names = []
        hashes: dict[str, str | None] = dict.fromkeys([MANIFEST, *names])
        for name in hashes:
            with suppress(OSError):
                hashes[name] = _digest(self.path / folder / name)
        return hashes

    def touch(self, folder: str) -> None:
        """Make the folder count as the latest, and finish any marking that a kill cut short."""
        with self.lock():
            with suppress(OSError):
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
        target, staging = self.path / folder, self.path / f".spa-staging-{uuid.uuid4().hex[:8]}"
        head = {"program": "spa", "format_version": FORMAT_VERSION, "folder": folder, "stale": False}
        with self.lock():
            for name in FOLDERS:
                restore(self.path / name)
            for leftover in (*self.path.glob(".spa-staging*"), set_aside(target)):
                remove(leftover)
            self.require_writable(folder)
            try:
                _fill(staging, files, {**head, **manifest})
                try:
                    self._swap_in(folder, staging, files)
                except OSError as error:
                    raise self._kept(folder, files, {**head, **manifest}, error) from None
            finally:
                remove(staging)
            self._drop_waiting(folder)
        return target

    def _swap_in(self, folder: str, staging: Path, files: Files) -> None:
        target = self.path / folder
        if (old := self.manifest(folder)) is not None:
            carry_over(target, staging, {target / name for name in (*old["files"], *files, MANIFEST, STALE)})
        target.parent.mkdir(exist_ok=True)
        with uninterrupted():
            replace_folder(target, staging)
            self.written.append(target)
            self._mark_stale()

    def _kept(self, folder: str, files: Files, manifest: Mapping[str, Any], error: OSError) -> FolderInUse:
        """Windows cannot rename a folder while a file in it is open. That must not cost a long run."""
        self._drop_waiting(folder)
        waiting = self.path / _waiting(folder)
        _fill(waiting, files, manifest)
        return FolderInUse(
            f"{self.path / folder} cannot be replaced ({error.strerror or error}), so the finished results are kept in "
            f"{waiting}. Close any file of that folder that is open in another program, such as Excel, and check that "
            "you may read all of it. Then run the command again with --if-changed, which puts the results in place."
        )

    def _drop_waiting(self, folder: str) -> None:
        waiting = self.path / _waiting(folder)
        if (manifest := self.manifest(waiting.name)) is not None:
            own = {waiting / name for name in (*manifest["files"], MANIFEST)}
            with suppress(OSError):
                for path in sorted(waiting.rglob("*"), reverse=True):
                    if path in own:
                        path.unlink()
                    elif any(file.parent == path for file in own):
                        path.rmdir()
                waiting.rmdir()

    def settle(self, folder: str) -> bool:
        """Put in place any finished results that had to be kept beside the folder."""
        if (manifest := self.intact(_waiting(folder))) is None:
            return False
        files = {name: (self.path / _waiting(folder) / name).read_bytes() for name in manifest["files"]}
        if not all(Path(name).parts[0] != ".." and not Path(name).anchor for name in map(os.path.normpath, files)):
            return False
        self.write(folder, files, manifest)
        return True

    def _mark_stale(self) -> None:
        """The marks are for readers. spa itself compares the manifests, so a read-only folder can do without."""
        for folder in FOLDERS:
            manifest, stale = self.manifest(folder), self.is_stale(folder)
            if manifest is not None and manifest.get("stale") != stale:
                marker, draft = self.path / folder / STALE, self.path / ".spa-manifest"
                with suppress(OSError):
                    if stale:
                        marker.write_bytes(STALE_TEXT)
                    else:
                        marker.unlink(missing_ok=True)
                    draft.write_bytes(to_json({**manifest, "stale": stale}))
                    draft.replace(self.path / folder / MANIFEST)


def _waiting(folder: str) -> str:
    return f"{folder.replace('/', '-')}.new"


def _fill(folder: Path, files: Files, manifest: Mapping[str, Any]) -> None:
    folder.mkdir(exist_ok=True)
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, bytes):
            (folder / name).write_bytes(content)
        else:
            np.save(folder / name, content, allow_pickle=False)
    (folder / MANIFEST).write_bytes(to_json({**manifest, "files": {name: _digest(folder / name) for name in files}}))
