"""Other programs' files, known by how they begin, so that a refusal can call each what it is."""

import re

_TEXT = {
    r"\A\s*(?:#.*\n\s*)*[\"']?(?:ASPIC[- ]V\d|(?:FIT|BOT|IRF)\b[ \t\d]*(?:#.*)?\n)": "an ASPIC input file",
    r"(?m)^#V3\.\d\d|^#C .*(?:SS_writedat|data file)|#_(?:StartYr|styr)\b": "a Stock Synthesis file",
    r"(?m)^# ASAP VERSION": "an ASAP input file",
    r"\A\s*VPA/ADAPT": "an ADAPT input file",
    r"(?m)^\$(?:minAge|keyLogFsta)\b": "a configuration file of SAM",
    r"(?m)^\s*[\w.$]+ *<- *(?:c|list|structure|data\.frame|read\.\w+)\(": "R code",
    r"(?i)\A\s*<(?:!doctype|html|\?xml|table)": "a web page or XML",
    r"\A\s*(?:\[\s*)?\{\s*\"": "JSON",
}
_BINARY = {
    b"%PDF": "a PDF",
    b"\x1f\x8b": "compressed, as R's .RData and .rds files are",
    b"\xfd7zXZ": "compressed, as R's .RData and .rds files are",
    b"RDX": "a data file of R",
    b"PAR1": "a Parquet file",
    b"SQLite format": "an SQLite database",
}


def text_kind(text: str) -> str | None:
    return next((kind for pattern, kind in _TEXT.items() if re.search(pattern, text[:3000])), None)


def binary_kind(content: bytes) -> str | None:
    return next((kind for start, kind in _BINARY.items() if content.startswith(start)), None)
