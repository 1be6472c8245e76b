"""Put a finished folder in the place of another, so that a reader or a kill meets the old one or the new."""

import ctypes
import os
import shutil
import stat
import sys
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

_CURRENT_DIRECTORY, _EXCHANGE = -100, 2


def _exchange(first: Path, second: Path) -> bool:
    """Swap two paths in one step, where the system and the file system can."""
    names = bytes(first), bytes(second)
    try:
        if sys.platform == "linux":
            return (
                ctypes.CDLL(None).renameat2(_CURRENT_DIRECTORY, names[0], _CURRENT_DIRECTORY, names[1], _EXCHANGE) == 0
            )
        return sys.platform == "darwin" and ctypes.CDLL(None).renamex_np(*names, _EXCHANGE) == 0
    except AttributeError:
        return False


def set_aside(folder: Path) -> Path:
    return folder.with_name(f".spa-old-{folder.name}")


def replace_folder(folder: Path, finished: Path) -> None:
    """Afterwards `finished` holds the old content, if there was any. `restore` mends a kill between the renames."""
    if not folder.exists():
        finished.rename(folder)
    elif not _exchange(finished, folder):
        old = folder.rename(set_aside(folder))
        try:
            finished.rename(folder)
        finally:
            old.rename(finished if folder.exists() else folder)


def restore(folder: Path) -> None:
    if set_aside(folder).is_dir() and not folder.exists():
        set_aside(folder).rename(folder)


def _link_or_copy(source: Path, target: Path) -> None:
    """A link costs no room, and needs no right to read the file. On Windows it would share the read-only mark."""
    if os.name == "posix" and not source.is_symlink():
        with suppress(OSError):
            os.link(source, target)
            return
    shutil.copy2(source, target, follow_symlinks=False)


def carry_over(source: Path, target: Path, but: Collection[Path]) -> None:
    """Add to `target` all that `source` holds but those files, and but the folders that held nothing else."""
    entries = list(source.iterdir())
    target.mkdir(exist_ok=True)
    for entry in entries:
        if entry.is_dir() and not entry.is_symlink():
            carry_over(entry, target / entry.name, but)
        elif entry not in but:
            _link_or_copy(entry, target / entry.name)
    if entries and not any(target.iterdir()):
        target.rmdir()
    else:
        with suppress(OSError):  # some file systems have no permissions
            shutil.copymode(source, target)


def remove(folder: Path) -> None:
    """Remove a folder of spa's own, as far as can be. It may hold a second copy of a user's read-only folder."""
    if folder.is_symlink() or not folder.is_dir():
        return
    for parent, folders, files in os.walk(folder):
        for name in (".", *folders, *(files if os.name == "nt" else ())):
            if not (path := Path(parent, name)).is_symlink():
                with suppress(OSError):
                    path.chmod(stat.S_IRWXU)
    shutil.rmtree(folder, ignore_errors=True)
