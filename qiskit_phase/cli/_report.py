"""What the commands print: a table for people, or JSON for programs."""

import argparse
import json
import sys
from collections.abc import Iterable
from typing import Any

Row = tuple[str, str, Any]
"""A JSON key, the label that people see, and the value. People see a tuple as columns."""

_COLUMN = 18


def add_json_option(parser: argparse.ArgumentParser) -> None:
    """Add ``--json``."""
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def plain_text(text: str) -> str:
    """Escape line breaks, control characters and whatever the terminal cannot encode."""
    shown = "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return shown.encode(encoding, "backslashreplace").decode(encoding)


def report(rows: Iterable[Row], as_json: bool) -> None:
    """Print the rows."""
    rows = list(rows)
    if as_json:
        print(json.dumps({key: value for key, _, value in rows}), flush=True)
        return
    width = max(len(label) for _, label, _ in rows)
    for _, label, value in rows:
        print(plain_text(f"{label:<{width}}  {_readable(value)}"), flush=True)


def _readable(value: Any) -> str:
    if isinstance(value, tuple):
        return "  ".join(_readable(cell).ljust(_COLUMN) for cell in value).rstrip()
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    return f"{value:.6g}" if isinstance(value, float) else str(value)
