"""Opening files: size limits, hashes and encodings, and the notes taken on the way."""

import codecs
import hashlib
import re
import stat
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from spa_cli.errors import InputError
from spa_cli.stock import limits

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
_NOT_WESTERN = re.compile(r"[^\x00-\x7f\xa0]{4}|(?:[^\x00-\x7f\xa0]{2}[!-~]?){3}")
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060]")


class Cell(NamedTuple):
    """A value, with those of its year, age and series that it has."""

    value: float
    year: int | None = None
    age: int | None = None
    series: str | None = None


@dataclass(frozen=True)
class Suspicion:
    """Cells of one table that are odd in the same way. They matter only if the stock comes to use them."""

    table: str
    """The data key."""
    label: str
    problem: str
    """A sentence and its remedy, with `{cells}` where the cells are to be named."""
    cells: list[Cell]


@dataclass
class Reading:
    """What a config says of all its tables, and what the loading of its stock has opened and noticed so far."""

    decimal: str | None = None
    encoding: str | None = None
    missing: Sequence[str] = ()
    plus_age: int | None = None
    """These four are the config's data keys."""
    years: range = range(10_000)
    """Those that `data.first_year` and `data.last_year` leave."""
    named: Sequence[str] = ()
    """The series that the config has settings for."""
    switched_off: Sequence[str] = ()
    by_age: bool = False
    uses_errors: bool = True
    folder: Path = field(default_factory=Path.cwd)
    """That of the config."""
    notes: list[str] = field(default_factory=list)
    files: dict[str, str] = field(default_factory=dict)
    suspicions: list[Suspicion] = field(default_factory=list)
    stocks: dict[str, tuple[str, list[str]]] = field(default_factory=dict)
    """For each heading that names stocks, the first table that has it, and the stocks that were read there."""
    seasons: dict[str, str] = field(default_factory=dict)
    """For each data key whose rows were summed over parts of the year unasked, the heading of those parts."""
    columns: dict[str, dict[str, str | None]] = field(default_factory=dict)
    """For each table and heading, None once some data key has dealt with it, and until then its words in a note."""

    def note_unread_columns(self) -> None:
        """Comes last, as several data keys may read one file."""
        for label, columns in self.columns.items():
            if unread := [words for words in columns.values() if words]:
                self.note(f"{Path(label).name}: columns not read: {listing(unread)}.")

    def suspect(self, table: str, label: str, problem: str, cells: Iterable[Cell]) -> None:
        if cells := list(cells):
            self.suspicions.append(Suspicion(table, label, problem, cells))

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def content(self, path: Path, limit: int = limits.TABLE_BYTES) -> bytes:
        """The bytes of a regular file, whose hash is recorded."""
        try:
            status = path.stat()
            if not stat.S_ISREG(status.st_mode):
                raise InputError(f"{path} is a folder or a device, not a file. Name the file itself.")
            if status.st_size > limit:
                raise InputError(f"{path} is over the limit of {limit / 1e6:g} MB. Check that it is the right file.")
            content = path.read_bytes()
        except FileNotFoundError:
            raise InputError(f"{path} does not exist. Check the path.") from None
        except (OSError, ValueError) as error:
            raise InputError(f"{path} cannot be read ({error}). Check its name and permissions.") from None
        self.files[str(path)] = hashlib.sha256(content).hexdigest()
        return content

    def decode(self, content: bytes, path: Path) -> str:
        """The text of a file, with every line ending as a newline."""
        encoding = _marked_encoding(content)
        try:
            text = content.decode(encoding or "utf-8")
        except UnicodeDecodeError as error:
            if encoding:
                raise InputError(f"{path} starts as {encoding} text but is not. Save it again as UTF-8.") from None
            text = self._code_page_text(content, path, error.start)
        text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\x00")
        if control := _CONTROL.search(text):
            line = text.count("\n", 0, control.start()) + 1
            raise InputError(f"{path}, line {line}: this is not plain text. Save it as UTF-8 text, or a table as xlsx.")
        return tidy(text)

    def _code_page_text(self, content: bytes, path: Path, first_fault: int) -> str:
        """Nothing marks a code page. The Western one is assumed only where the text looks Western in it."""
        text = content.decode(self.encoding or "cp1252", errors="replace")
        partly_utf8 = not content.decode("utf-8", errors="ignore").isascii()
        if "\ufffd" in text or (not self.encoding and (partly_utf8 or _NOT_WESTERN.search(text))):
            line = len(content[: first_fault + 1].splitlines())
            raise InputError(
                f"{path}, line {line}: the encoding is neither UTF-8 nor {self.encoding or 'Windows-1252'}, or is a "
                "mixture. Save the file as UTF-8. For tables you may also name it, as in data.encoding: cp1251."
            )
        if not self.encoding:
            self.note(f"{path.name} is not UTF-8 and was read as Windows-1252. Save it as UTF-8 if names look wrong.")
        return text

    def text(self, path: Path, limit: int = limits.TABLE_BYTES) -> str:
        return self.decode(self.content(path, limit), path)


def tidy(text: str) -> str:
    """Text without invisible marks, and with each accented letter in one form."""
    return text if text.isascii() else unicodedata.normalize("NFC", _INVISIBLE.sub("", text))


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    start = content[:400]
    if start.count(0) > len(start) // 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return None


def spans(numbers: Iterable[int]) -> str:
    """Years, ages or lines as `1990-1993, 1997`."""
    runs: list[list[int]] = []
    for number in sorted({int(number) for number in numbers}):
        if runs and number == runs[-1][1] + 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    return listing(str(first) if first == last else f"{first}-{last}" for first, last in runs)


def listing(items: Iterable[str], most: int = 20) -> str:
    """Items separated by commas, cut short where there are many."""
    words = list(items)
    return ", ".join(words[:most]) + (f" and {len(words) - most} more" if len(words) > most else "")


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" + ("" if count == 1 else "s")


def quoted(value: object) -> str:
    """A user's text for a message, shortened and on one line."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")
