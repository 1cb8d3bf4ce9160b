"""The fields of a table: comments, error cells, separators, decimal commas and complex numbers."""

import re
from collections.abc import Iterator

import numpy as np

from qiskit_phase._support.checks import Refusal
from qiskit_phase.io._files.file import File, quote, require_room
from qiskit_phase.io._files.text import Records, parse_numbers, real

_BLOCK_BYTES = 1 << 14
_REAL = rb"(?:\d+(?:\.\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?"
# Spreadsheets translate their errors, but keep the capitals and nearly always the closing mark.
_ERROR_CELL = re.compile(
    rb"(?m)(?:^|(?<=[,;\t\"]))[ ]*(?:#[A-Z\x80-\xff][A-Z0-9/_.\x80-\xff]+[!?]|#N/[A-Z]|#NV|#I/T"
    + "|#Н/Д|#YOK|#HIÁNYZIK|#GETTING_DATA".encode()  # noqa: RUF001
    + rb"|Err:\d{3})(?=[ ]*(?:[,;\t\"]|$)|[ ]+[-+.\d])|(?<=\d) +#N/A\b"
    + rb"|(?<=\d[,;])#{3,}|^#{3,}(?=[,;][-\d])|(?<=\d)\.#[A-Z]{3,4}"
)
_SEPARATORS = bytes.maketrans(b',;"', b"   ")
_COMMA_NOT_DECIMAL = re.compile(rb"(?<!\d),|,(?!\d)|,\d+,|,\d+\.|[eEdD][-+]?\d+,")
_COMMA_NOT_GROUPING = re.compile(rb"(?<!\d),|,(?!\d{3}(?!\d))|\d{4},|(?<![\d,])0,|\.\d+,")
_POINT_NOT_GROUPING = re.compile(rb"(?<!\d)\.|\.(?!\d{3}(?![\deE]))|\d{4}\.|(?<![\d.])0\.")


def plain_text(file: File) -> bytes:
    """Return the text without comments and brackets, and with each complex number as one word."""
    if b"\0" in file.content:
        raise Refusal(
            "It is binary, or text with zero bytes in it, and in no format that is read. Save it "
            "as Matrix Market, NumPy, MATLAB, PETSc or a table."
        )
    text = file.text.replace("\N{MINUS SIGN}".encode(), b"-")
    text = text.replace("\N{NARROW NO-BREAK SPACE}".encode(), b"")  # It parts thousands.
    text = b"".join(map(_without_comments, _blocks(text)))
    if b"[" in text and (
        start := re.search(rb"(?m)^(?:[ \t]*\w+[ \t]*=)?[ \t]*\[\s*[-+.\d]", text)
    ):
        inside, closed, rest = text[text.index(b"[", start.start()) + 1 :].partition(b"]")
        if not closed:
            raise ValueError("It is cut off before its closing bracket.")
        if b"[" in rest:
            raise Refusal("It has several lists in brackets. Save each in a file of its own.")
        text = inside.replace(b";", b"\n")  # An assignment of MATLAB, as PETSc writes it.
    if b"(" in text:
        text = substitute(rb"(?m)^[ \t]*\((\d+), ?(\d+)\)(?=[ \t]+[-+.\d])", rb"\1 \2", text)
        if re.search(rb'\(\d+,\d[\d.]*\)[;"]|;\(\d+,\d+\)', text) and not re.search(
            rb"\([^()\n]*(-\d|\.\d*,)[^()\n]*\)", text
        ):
            raise Refusal(
                "Its numbers in brackets could be complex or negative. Write them as 1+2j or -1.2."
            )
        pair = rb"\([ ]*([-+]?%s)[ ]*,[ ]*([-+]?%s)[ ]*\)" % (_REAL, _REAL)
        text = substitute(pair, rb" \1+\2j", text)
    if b" + " in text or b" - " in text:
        text = substitute(rb"(?<=[\d.]) ([-+]) +(%s) ?(?:im|[ij])\b" % _REAL, rb"\1\2j", text)
    return text


def _without_comments(text: bytes) -> bytes:
    """Remove comments, but refuse the cells that only look like them."""
    if not any(mark in text for mark in (b"#", b"%", b"**", b"Err:")):
        return text
    text = re.sub(rb"(?m)^[ \t]*(#[ \t]|%|\*\*).*", b"", text)
    if error := _ERROR_CELL.search(text):
        raise Refusal(f"It has the error cell {quote(error[0])}. Put a number in its place.")
    if share := re.search(rb"(?m)^[-+\d.,;\t \"]*\d%(?=[,;\t\"]|$)", text):
        raise Refusal(f"{quote(share[0])} ends in a percentage. Format the cells as plain numbers.")
    return re.sub(rb"(?m)^#.*|(?<=[\d\s,;\")])[#%].*", b"", text)


def substitute(pattern: bytes, replacement: bytes, text: bytes) -> bytes:
    """Replace within lines, block by block: ``re.sub`` keeps an object for each match."""
    return b"".join(re.sub(pattern, replacement, block) for block in _blocks(text))


def _blocks(text: bytes) -> Iterator[bytes]:
    start = 0
    while start < len(text):
        stop = text.find(b"\n", start + _BLOCK_BYTES) + 1 or len(text)
        yield text[start:stop]
        start = stop


def number(word: bytes) -> complex:
    """Return a real or complex number, as Python, NumPy, R, MATLAB or Julia writes it."""
    if word.startswith(b"(") and word.endswith(b"j)"):  # Accountants write -1 as (1).
        word = word[1:-1]
    if not word.endswith((b"i", b"j", b"im")) or not re.search(rb"\d", word) or b"_" in word:
        return real(word)
    word = word.removesuffix(b"m")[:-1].replace(b"+-", b"-").replace(b"++", b"+")
    return complex(word.lower().replace(b"d", b"e").decode() + "j")


def is_number(word: bytes) -> bool:
    """Return whether a word is a number, or several that commas part."""
    try:
        for part in word.translate(_SEPARATORS).split() or [b""]:
            number(part)
    except ValueError:
        return False
    return True


def with_decimal_points(file: File, body: bytes, decimal: str | None) -> tuple[bytes, bool]:
    """Return rows in which a comma can only part fields, and whether that reading is in doubt."""
    plain_csv = b"." in body and not any(mark in body for mark in (b";", b"\t", b'"', b" "))
    if decimal != "," and (plain_csv or not (b"," in body or b";" in body)):
        return body, False
    if b'"' in body and re.search(rb'(?m)(?:^|[,;\t ])"[-+.\d]+,\d[^"\n]*"', body):
        codes = np.frombuffer(body, dtype=np.uint8).copy()
        codes[(codes == ord(",")) & ~np.logical_xor.accumulate(codes == ord('"'))] = ord(";")
        body, parted = codes.tobytes(), True
    else:
        parted = bool(re.search(rb";[ \"]*[-+.\d]|[\dij][\t ]+[-+.\d]", body))
    unbroken = b"," in body and re.search(rb"\d\xc2\xa0\d{3},", file.content)
    if b" " in body and (unbroken or (b";" in body and re.search(rb'\d"?;"?[-+\d]', body))):
        body = substitute(rb"(?<=\d)(?<!\d{4}) (?=\d{3}(?!\d))", b"", body)  # Between thousands.
    if decimal != "," and b"," not in body:
        return body, False
    grouping = parted and not _COMMA_NOT_GROUPING.search(body)
    if grouping and (decimal == "." or (decimal is None and b"." in body)):
        if decimal is None and not re.search(rb",\d{3}\.", body):
            file.notes.append(
                "Its commas are read as thousands separators. If they are decimal commas, give "
                "decimal=','."
            )
        return body.replace(b",", b""), False
    possible = not _COMMA_NOT_DECIMAL.search(body) and not _POINT_NOT_GROUPING.search(body)
    if decimal == "," and not possible:
        raise Refusal("Not all its numbers have decimal commas. Leave out decimal=','.")
    if decimal is None and possible:
        # One comma in every line could part two whole numbers, unless they start as none does.
        certain = rb"(?m),0\d|^[ \t]*-0,|^[ \t]*[-+]?\d+(?:[eE][-+]?\d+)?[ \t;]*$"
        if not parted and b"." in body:
            return body, False
        if not parted and not re.search(certain, body):
            return body, True
        if not _COMMA_NOT_GROUPING.search(body):
            file.notes.append(
                "Its commas are read as decimal commas. If they separate thousands, give "
                "decimal='.'."
            )
    elif decimal != ",":
        if parted and re.search(
            rb";[ \"]*[-+\d]+,\d|\d,\d+\"?(?:\t|;[ \"]*[-+\d])|\t-?\d+,\d", body
        ):
            raise Refusal(
                "Its commas are not all decimal commas, or stand beside decimal points. Write "
                "every number with a decimal point."
            )
        return body, False
    return body.replace(b".", b"").replace(b",", b"."), False


def rows_of(body: bytes) -> Records:
    """Return the numbers of each line. Columns and lines that are wholly empty are left out."""
    marks = b"\n" + body.translate(bytes.maketrans(b";", b","), b" \t")
    if b'""' in marks or b"\n," in marks or b",," in marks:
        _check_empty_fields(body)
    del marks
    text = body.translate(_SEPARATORS)
    try:
        if b"i" in text or b"j" in text:
            require_room(len(text), 3 * len(text) // 4, text.count(b"\n"))
            return Records.from_lines(text, _parse_complex)
        return Records.from_lines(text, parse_numbers)
    except ValueError:
        for line in re.finditer(rb"[^\n]+", body):
            for word in line[0].translate(_SEPARATORS).split():
                if not is_number(word):
                    raise Refusal(
                        f"Found {quote(word)} where a number is expected, in the line "
                        f"{quote(line[0])}. Put a number in its place, or remove the line."
                    ) from None
        raise


def _parse_complex(text: bytes) -> np.ndarray:
    return np.fromiter((number(word[0]) for word in re.finditer(rb"[^\0- ]+", text)), complex)


def _check_empty_fields(body: bytes) -> None:
    """Refuse an empty field before a number, unless it is in a margin that every row has."""
    separator = next((mark for mark in (b";", b",") if mark in body), None)
    margin, first = None, b""
    for match in re.finditer(rb"[^\n]+", body):
        line = match[0]
        faulty = line.strip() == b'""'
        if separator:
            places = [k for k, field in enumerate(line.split(separator)) if field.strip(b' \t"')]
            if places:
                if margin is None:
                    margin, first = places[0], line
                if places[0] < margin:
                    raise empty_field(first)
                faulty = places[0] != margin or places[-1] != margin + len(places) - 1
        # Tabs may only align. If they part fields, an empty one leaves its row short.
        if faulty:
            raise empty_field(line)


def empty_field(line: bytes) -> Refusal:
    """Return the error for a row that lacks a number."""
    return Refusal(f"The row {quote(line)} has an empty field. Write 0 there.")
