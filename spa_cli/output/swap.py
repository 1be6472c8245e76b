"""Put a finished folder in the place of another, so that a reader or a kill meets the old one or the new."""

import ctypes
import sys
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
