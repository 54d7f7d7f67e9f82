"""Points in a text table, as spreadsheets and people save one."""

import codecs
import csv
import math
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from flowinpaint_tf.io.atomic import StrPath
from flowinpaint_tf.io.images import check_file

_MAX_BYTES = 64 << 20
# A comma comes late, since beside any of the others it is a decimal mark.
_DELIMITERS = ("\t", ";", "|", ",", " ")
_AXIS = re.compile(r"([xy])(?:[\s_]*[(\[]?(?:px|pixels?)[)\]]?)?", re.IGNORECASE)
_COMMENT = re.compile(r"#($|\s|[A-Z]?[a-z])|sep=|```")
_UNIT = re.compile(r"[(\[]?(px|pixels?|-)[)\]]?", re.IGNORECASE)
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE)
_THOUSANDS = re.compile(
    r"[+-]?[1-9]\d{0,2}(?P<mark>[,. '])\d{3}(?:(?P=mark)\d{3})*(?P<rest>[.,]\d*)?"
)

Row = tuple[int, list[str]]  # a line's number, and its cells


def read_points(path: StrPath, most: int) -> np.ndarray:
    """Returns float64 `[N, 2]`, from the columns headed x and y, or from two without headings."""
    lines = _decode(path).splitlines()
    tables = (_rows(lines, delimiter, path) for delimiter in _DELIMITERS)
    bare: list[Row] | None = None
    for rows in tables:
        for place, (_, cells) in enumerate(rows[:100]):
            if columns := _axis_columns(cells, path):
                body = [row for row in rows[place + 1 :] if row[1] != cells]
                if body and all(map(_UNIT.fullmatch, filter(None, body[0][1]))):
                    del body[0]
                return _points(body, columns, len(cells), path, most)
        if bare is None and rows and _are_two_numbers(rows[0][1]):
            bare = rows
    if bare is None:
        raise ValueError(
            f"{path}: expected a text table with columns headed x and y, or two columns of numbers"
        )
    x, y = (index for index, cell in enumerate(bare[0][1]) if cell)
    return _points(bare, (x, y), y + 1, path, most)


def _decode(path: StrPath) -> str:
    check_file(path)
    if Path(path).stat().st_size > _MAX_BYTES:
        raise ValueError(f"{path}: expected a table of at most {_MAX_BYTES >> 20} MB")
    data = Path(path).read_bytes()
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError(f"{path}: expected a text table, found a workbook; save it as CSV")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16", "replace")
    elif b"\0" in data[:2]:
        text = data.decode("utf-16-be" if data[0] == 0 else "utf-16-le", "replace")
    else:
        try:
            text = data.decode("utf-8")
        except UnicodeDecodeError:
            text = data.decode("cp1252", "replace")
    text = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-")
    return re.sub("[\ufeff\u200b\x1a\0]", "", text)


def _rows(lines: Sequence[str], delimiter: str, path: StrPath) -> list[Row]:
    """Without empty lines and comments. NumPy writes its header as a comment."""
    uncommented = (re.sub(r"^\s*#\s*(?=[xy]\W+[xy]\s*$)", "", line, flags=re.I) for line in lines)
    texts = (line.strip() if delimiter == " " else line for line in uncommented)
    reader = csv.reader(texts, delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise ValueError(f"{path}, line {reader.line_num}: {error}") from error
    return [(line, cells) for line, cells in rows if any(cells) and not _is_comment(cells)]


def _is_comment(cells: Sequence[str]) -> bool:
    """A cell such as "#" or "#3" may head or number the points, and "#N/A" is a missing one."""
    axes_or_numbers = [cell for cell in cells if _AXIS.fullmatch(cell) or _NUMBER.fullmatch(cell)]
    return bool(_COMMENT.match(cells[0])) and len(axes_or_numbers) < 2


def _axis_columns(cells: Sequence[str], path: StrPath) -> tuple[int, int] | None:
    axes = [match[1].lower() if (match := _AXIS.fullmatch(cell)) else "" for cell in cells]
    if not {"x", "y"} <= set(axes):
        return None
    if axes.count("x") + axes.count("y") > 2:
        raise ValueError(f"{path}: expected one column headed x and one headed y, found more")
    return axes.index("x"), axes.index("y")


def _are_two_numbers(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return len(filled) == 2 and all(map(_NUMBER.fullmatch, filled))


def _points(
    rows: Sequence[Row], columns: tuple[int, int], width: int, path: StrPath, most: int
) -> np.ndarray:
    if not 1 <= len(rows) <= most:
        raise ValueError(f"{path}: expected from 1 to {most} points, found {len(rows)}")
    for line, cells in rows:
        if any(cells[width:]):
            raise ValueError(
                f"{path}, line {line}: expected {width} columns, found {len(cells)}. With decimal "
                "commas, separate the columns by semicolons."
            )
    texts = [[cells[i] if i < len(cells) else "" for i in columns] for _, cells in rows]
    marks = {_decimal_mark(text) for pair in texts for text in pair} - {""}
    return np.array(
        [
            [_number(text, marks, f"{path}, line {line}") for text in pair]
            for (line, _), pair in zip(rows, texts, strict=True)
        ]
    )


def _decimal_mark(text: str) -> str:
    """Empty if the text has none, or if its one mark could as well group thousands."""
    if grouped := _THOUSANDS.fullmatch(text):
        return (grouped["rest"] or "")[:1]
    return next((mark for mark in ",." if mark in text), "")


def _number(text: str, decimal_marks: set[str], place: str) -> float:
    plain = text.removeprefix("'").removeprefix('="').removesuffix('"')
    if grouped := _THOUSANDS.fullmatch(plain):
        mark = grouped["mark"]
        if mark == "," and not decimal_marks:
            raise ValueError(
                f"{place}: {text!r} could have a decimal comma or a comma between thousands; "
                "write it with a decimal point, or with no mark"
            )
        if grouped["rest"] or mark not in (decimal_marks or {"."}):
            plain = plain.replace(mark, "")
    if not _NUMBER.fullmatch(plain) or not math.isfinite(value := float(plain.replace(",", "."))):
        raise ValueError(f"{place}: expected a number of pixels, found {text!r}")
    return value
