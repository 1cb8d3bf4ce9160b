"""Tables as pandas, R, NumPy, MATLAB and spreadsheets write them: titles, labels and numbers."""

import re
from dataclasses import dataclass

import numpy as np

from qiskit_phase._support.checks import Refusal
from qiskit_phase.io._files.file import File, quote
from qiskit_phase.io._files.text import check_last_number
from qiskit_phase.io._matrix_formats import fields

Shape = tuple[int, ...]

_WORD = re.compile(rb'"[^"\n]+"|[^\s,;"]+')
_LINE = re.compile(rb'(?m)^[ \t,;"]*[^\s,;"].*')
_NUMERAL = re.compile(rb'"?\(?[-+]?\.?\d')
_MISSING = re.compile(rb'(?i)"?(NA|N/A|<NA>|null|none|missing|true|false)"?')
_NO_CORNER = re.compile(rb' *(""[,;\t ]|[,;\t]|"?Unnamed: 0"?[,;\t])')
_INDEX_NAME = re.compile(rb'(?i)"?(index|idx|id|nr?|no|i|k|row|(node|dof|point)s?(.?id)?)\.?"?')
_MAX_TITLES = 1000


@dataclass(frozen=True)
class Table:
    """The numbers of a table, and what its form says of them."""

    values: np.ndarray
    """The rows, without titles and without a column that is surely an index."""
    names: list[bytes]
    """The words of the line above them."""
    first_line: bytes
    lead: np.ndarray | None = None
    """A first row of another length than the rest, such as a size line."""
    index: np.ndarray | None = None
    """The index column that was taken off."""
    numbered: bool = False
    """Whether the first row is 0, 1, ..., as pandas heads columns that have no names."""
    paired: bool = False
    """Whether the two columns could be one with decimal commas."""


def parse(file: File, decimal: str | None) -> Table:
    """Read the rows of numbers below any titles."""
    text = fields.plain_text(file)
    titles, body = _split(text)
    header = titles[-1] if titles else b""
    names = _names(header)
    quoted_index = bool(re.match(rb'"[^"\n]*"[ \t,;]+[^"\s,;]', body))
    first_line = body[: body.find(b"\n") + 1 or None].rstrip(b"\n")
    if decimal is None and re.fullmatch(rb"[^,;\t]+,[^ ,;\t][^,;\t]*", header) and len(names) == 2:
        decimal = "." if re.fullmatch(rb"[-+\d]+,\d+", first_line) else None  # Two named columns.
    body, paired = fields.with_decimal_points(file, body, decimal)
    rows = fields.rows_of(body)
    lead = None
    if len(rows) > 1 and rows.counts[0] != rows.counts[1]:
        if rows.counts[0] < rows.counts[1] and first_line.endswith((b",", b";", b"\t", b'""')):
            raise fields.empty_field(first_line)
        lead, rows = rows.values[: rows.counts[0]], rows[1:]
    width, first_line = int(rows.counts[0]), first_line.strip()
    if (odd := rows.counts[rows.counts != width]).size:
        raise _ragged(width, int(odd[0]), len(rows) - int(np.argmax(rows.counts != width)))
    check_last_number(file)
    values = rows.values[rows.starts[0] :].reshape(-1, width)
    _check_titles(file, titles, width)

    indexed = False
    if lead is not None and len(lead) == width - 1 and not titles and counts(values[:, 0]):
        if indexed := counts(lead) and lead[0] == 0 == values[0, 0]:  # As pandas prints a frame.
            lead = None
    elif width > 1 and _NO_CORNER.match(header) and not _NO_CORNER.match(body):
        named = [name for name in names if b"Unnamed: 0" not in name]
        if len(named) < len(names) and 0 < len(named) < width:  # An index from each round trip.
            values, width = values[:, width - len(named) - 1 :], len(named) + 1
        indented = header.startswith(b"\t") and (values[:, 0].real % 1).any()
        indexed = len(named) == width - 1 and not indented
    elif width > 1 and len(names) == width - 1:
        indexed = quoted_index and not (values[:, 0].real % 1).any()  # R leaves out the corner.
    elif width > 1 and len(names) == width:
        indexed = _numbers_columns(names[1:]) and not fields.is_number(names[0])
    if indexed:
        return Table(values[:, 1:], names[1 - width :], first_line, lead, values[:, 0].real)
    numbered = not titles and lead is None and len(values) > 1
    numbered = numbered and _numbers_columns(_WORD.findall(first_line))
    if numbered and width == 1:  # pandas writes a column as whole numbers or as floats, not both.
        rest = body.partition(b"\n")[2]
        bare = re.search(rb"(?m)^[-+]?\d+$", rest)
        numbered = not bare or (b"." not in rest and ".csv" in file.path.name.lower())
    return Table(values, names, first_line, lead, None, numbered, paired)


def _ragged(width: int, found: int, from_end: int) -> Refusal:
    where = "the last" if from_end == 1 else f"row {from_end:,} from the end"
    return Refusal(
        f"In a table each row needs {width} numbers, like the first, but {where} has {found}. "
        "Write 0 in an empty field, and check that the file is whole."
    )


def _names(line: bytes) -> list[bytes]:
    if separator := re.search(rb";", line) or re.search(rb"[,\t]", line):
        found = re.findall(rb'"[^"]*"|[^"%s]+' % separator[0], line)
        return [name.strip(b' "') for name in found if name.strip(b' "')]
    return [name.strip(b'"') for name in _WORD.findall(line)]


def _numbers_columns(words: list[bytes], first: int = 0) -> bool:
    return all(word.strip(b'"') == b"%d" % k for k, word in enumerate(words, first))


def counts(column: np.ndarray) -> bool:
    """Return whether values count up by one, from 0 or 1."""
    return bool(column[0] in (0, 1) and (np.diff(column) == 1).all())


def _split(text: bytes) -> tuple[list[bytes], bytes]:
    """Return the lines of titles, and the rows without any labels of text."""
    last = text.rstrip(b" \t\n,;").rpartition(b"\n")[2]
    label = rb'[ ]*(?:"[^"\n]+"|[^,;\t"\n]+)[,;\t]'
    if not re.search(rb"[,;\t]", last):
        label = rb'[ ]*(?:"[^"\n]+"|[^\s"]+)[ ]'
    labelled = _is_labelled(last, label) and not re.search(
        rb'(?m)^[ \t"]*\(?[-+]?[.\d]+(?:[eEdD][-+]?\d+)?(?![^\s,;"])', text
    )
    titles: list[bytes] = []
    lines = _LINE.finditer(text)
    for match in lines:
        line = match[0]
        if labelled and _is_labelled(line, label):
            body = fields.substitute(rb"(?m)^" + label, b"", text[match.start() :])
            if empty := re.search(rb"(?m)^%s[ \t,;]*$" % label, text[match.start() :]):
                raise fields.empty_field(empty[0])
            return [], body.lstrip(b"\n")
        if not labelled and _is_row(line):
            following = _LINE.search(text, match.end())
            if following is None or not _heads(line, following[0], text[following.start() :]):
                if text[: match.start()].rstrip().rpartition(b"\n")[2] == b'""' and len(titles) < 2:
                    raise fields.empty_field(b'""')
                return titles, text[match.start() :]
        titles.append(line)
        if len(titles) > _MAX_TITLES:
            break
    raise Refusal(
        "It has no rows of numbers, and no mark of a matrix format. Save it as a table of "
        "numbers, or as Matrix Market."
    )


def _is_labelled(line: bytes, label: bytes) -> bool:
    start = re.match(label, line)
    if start is None or _is_row(start[0]):
        return False
    return _is_row(line[start.end() :])


def _is_row(line: bytes) -> bool:
    """Return whether a line is data, though perhaps faulty: a title starts with a word."""
    words = _WORD.findall(line[:2000])
    if not words:
        return False
    if all(_MISSING.fullmatch(word) or fields.is_number(word) for word in words[:20]):
        return True
    numerals = sum(bool(_NUMERAL.match(word)) for word in words)
    if not _NUMERAL.match(words[0]):
        return False
    return 2 * numerals > len(words) or (len(words) == 2 and fields.is_number(words[0]))


def _heads(line: bytes, following: bytes, body: bytes) -> bool:
    """Return whether a line of numbers with an empty corner heads the columns below it."""
    if not _NO_CORNER.match(line) or _NO_CORNER.match(following):
        return False
    words = _WORD.findall(line)
    if _numbers_columns(words) or (len(words) > 1 and _numbers_columns(words, 1)):
        return True
    # The rows and columns of a matrix may have the same labels.
    labels = (_WORD.findall(row[0][:200])[0] for row in _LINE.finditer(body))
    distinct = len(set(words)) == len(words) > 1 and all(w.strip(b'"').isdigit() for w in words)
    return distinct and all(next(labels, None) == word for word in words)


def _check_titles(file: File, titles: list[bytes], width: int) -> None:
    """Tell of a line that was taken for a title, though it could be a row with a faulty cell."""
    for line in titles[-1:]:
        words = _names(line)
        numbers = [word for word in words if fields.is_number(word)]
        if len(words) == width == len(numbers) + 1 > 1 and not _numbers_columns(numbers):
            if len(numbers) > 1 or not re.fullmatch(rb"[^,;\t]* \d+", line.strip()):
                raise Refusal(
                    f"The line {quote(line)} could be a title, or a row with text in it. Remove "
                    "it, or put a number in the place of the text."
                )
            file.notes.append(f"The line {quote(line)} is read as a title, and not as a row.")
        elif width == 1 < len(titles) and re.search(rb"\d[.,]\d", line):
            file.notes.append(f"The line {quote(line)} is read as a title, and not as a row.")


def dense(file: File, table: Table) -> np.ndarray:
    """Return the rows of a table that must have no size line."""
    if table.lead is not None:
        raise _ragged(len(table.lead), table.values.shape[1], len(table.values))
    if table.index is not None and (np.diff(table.index) <= 0).any():
        file.notes.append(
            "Its index column is not in rising order, and the rows are read as they stand. "
            "Sort them by the index if it numbers the DoFs."
        )
    return table.values


def fits(found: Shape, shape: Shape) -> bool:
    """Return whether an array has a shape in which -1 is any length. A vector may be a row."""
    if len(shape) == 1 or (len(found) == 1 and shape[1] in (1, -1)):
        return max(found) == np.prod(found) and shape[0] in (-1, max(found))
    return len(found) == 2 and all(n in (-1, m) for n, m in zip(shape, found, strict=True))


def read(file: File, decimal: str | None, shape: Shape | None) -> np.ndarray:
    """Read a vector or coordinates. ``shape`` chooses among the readings that the text allows."""
    table = parse(file, decimal)
    sizes = [len(table.values)], list(table.values.shape)
    if table.lead is not None and table.index is None and table.lead.tolist() in sizes:
        return table.values
    values = dense(file, table)
    height, width = values.shape
    readings: list[tuple[np.ndarray, str]] = []  # Each with its doubt, if it deserves a warning.
    if table.numbered:
        header = (
            f"Its first line, {quote(table.first_line)}, could be the header that pandas writes"
        )
        readings.append((values[1:], header))
    if table.paired:
        readings.append((parse(file, ",").values, "Its commas could be decimal commas"))
    named = bool(table.names and _INDEX_NAME.fullmatch(table.names[0]))
    if table.index is None and width > 1 and height > 1 and counts(values[:, 0]):
        likely = named or len(table.names) == width - 1 or (values[0, 0] == 0 and _is_bare(table))
        readings.append((values[:, 1:], "Its first column could be an index" if likely else ""))
        if named and shape is not None and fits(readings[-1][0].shape, shape):
            return readings[-1][0]
    if shape is not None:
        readings = [reading for reading in readings if fits(reading[0].shape, shape)]
        if readings and not fits(values.shape, shape):
            if len(readings) > 1 and table.paired:
                if not (values[:, 1] % 10).all():  # A spreadsheet writes no zero at the end.
                    raise Refusal(
                        "Its commas could be decimal commas, or separate an index from a value. "
                        "Give decimal=',' for the first reading, or decimal='.' for the second."
                    )
                file.notes.append(
                    "Its commas are read as decimal commas. If its first column is an index, "
                    "give decimal='.'; decimal=',' confirms this reading."
                )
            return readings[0][0]
    for other, doubt in readings:
        if doubt:
            that, this = f"shape={_shown(other)}", f"shape={_shown(values)}"
            if "comma" in doubt:
                that, this = "decimal=','", "decimal='.'"
            file.notes.append(
                f"{doubt}. It is read as {height:,} x {width} numbers. Give {that} for the other "
                f"reading, or {this} for this one."
            )
    return values


def _is_bare(table: Table) -> bool:
    """Return whether the first row is as pandas writes an index and floats without a header."""
    return not table.names and bool(re.fullmatch(rb"0(,-?\d+\.\d[-+\de]*)+", table.first_line))


def _shown(array: np.ndarray) -> str:
    return str(len(array) if array.shape[1] == 1 else array.shape)
