"""Read CSV as spreadsheets save it: any delimiter, decimal commas, blank rows and a title."""

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from cgbg.errors import FormatError, brief
from cgbg.formats.plumbing.files import Source

_DELIMITERS = ";\t,|"  # on a tie the comma, which may be a decimal mark, comes late
_SAMPLE = 200  # rows that decide the delimiter
_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,17}")
_NUMBER = re.compile(
    r"[+-]?(((0|[1-9][0-9]*)(\.[0-9]*)?|\.[0-9]+)(e[+-]?[0-9]+)?|inf(inity)?)", re.I
)
_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")

Row = tuple[int, list[str]]  # a line's number and its cells


class Sheet(NamedTuple):
    header: list[str]
    rows: list[Row]
    delimiter: str


def _rows(text: str, delimiter: str, most: float = float("inf")) -> list[Row]:
    """Without blank rows, and without the empty cells that end a row."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    rows: list[Row] = []
    try:
        for cells in reader:
            cells = [cell.strip() for cell in cells]
            while cells and not cells[-1]:
                cells.pop()
            rows += [(reader.line_num, cells)] if cells else []
            if len(rows) >= most:
                break
    except csv.Error as error:
        if most == float("inf"):
            raise FormatError(f"line {reader.line_num}: {error}. Check its quotes.") from None
    return rows


def _usual_width(rows: Sequence[Row]) -> tuple[int, int]:
    """How many rows have the most common width above 1, and that width."""
    widths = Counter(len(cells) for _, cells in rows if len(cells) > 1)
    return max(((count, width) for width, count in widths.items()), default=(0, 1))


def read_sheet(source: Source) -> Sheet:
    text = source.text()
    delimiter = max(_DELIMITERS, key=lambda own: _usual_width(_rows(text, own, _SAMPLE))[0])
    if not (rows := _rows(text, delimiter)):
        raise FormatError("the file is empty.")
    width = _usual_width(rows)[1]
    first = next(number for number, (_, cells) in enumerate(rows) if len(cells) >= width)
    has_numbers = any(_NUMBER.fullmatch(cell) for cell in rows[first][1])
    if first and has_numbers and len(rows[first - 1][1]) > 1:  # data, under a short header
        first -= 1
    header = rows[first][1]
    source.limits.require("max_entries", len(rows) * len(header), "cells")
    for line, cells in rows[first + 1 :]:
        if len(cells) > len(header):
            raise FormatError(
                f"line {line} has {len(cells)} cells, and the header on line {rows[first][0]} has "
                f"{len(header)}. If a number has a decimal comma, quote it or use semicolons."
            )
        cells += [""] * (len(header) - len(cells))
    return Sheet(header, rows[first + 1 :], delimiter)


def _typed(name: str, cells: list[str], sheet: Sheet, has_commas: bool) -> list[Any]:
    """Numbers if every cell is one, and otherwise the text."""
    if all(_WHOLE.fullmatch(cell) for cell in cells):
        return list(map(int, cells))
    plain = [cell.replace("\u2212", "-").replace(",", ".") for cell in cells]
    is_number = [bool(_NUMBER.fullmatch(cell)) for cell in plain]
    marked = [
        cell
        for cell, does in zip(cells, is_number, strict=True)
        if does and ("," in cell or "." in cell)
    ]
    commas = [cell for cell in marked if "," in cell]
    # 1,234 is ambiguous where commas also part the cells, and 1.234 where they mark decimals.
    doubtful = commas if sheet.delimiter == "," else marked if has_commas and not commas else []
    is_ambiguous = doubtful and all(map(_THOUSANDS.fullmatch, doubtful))
    if is_ambiguous or 0 < len(commas) < len(marked):
        cell = doubtful[0] if is_ambiguous else next(cell for cell in marked if "." in cell)
        raise FormatError(
            f"line {sheet.rows[cells.index(cell)][0]}: the column {brief(name)} has {brief(cell)}, "
            "whose mark could be decimal or for thousands. Use one decimal mark, and no other."
        )
    if all(is_number):
        return list(map(float, plain))
    # Where one cell is wrong, the others must not take the blame.
    return [new if does else old for old, new, does in zip(cells, plain, is_number, strict=True)]


def read_frame(source: Source) -> Any:
    import pandas

    sheet = read_sheet(source)
    columns = [[cells[place] for _, cells in sheet.rows] for place in range(len(sheet.header))]
    has_commas = any(re.fullmatch(r"-?[0-9]+,[0-9]+", cell) for own in columns for cell in own)
    typed = [_typed(*pair, sheet, has_commas) for pair in zip(sheet.header, columns, strict=True)]
    lines = pandas.Index([line for line, _ in sheet.rows], name="line")
    return pandas.DataFrame(dict(enumerate(typed)), lines).set_axis(sheet.header, axis=1)
