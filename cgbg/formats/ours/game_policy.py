"""A game's policy as JSON, cgbg-game-policy, and as CSV. Each has a row an agent and type."""

import csv
import io
import json
from collections.abc import Iterable
from typing import IO, Any

from cgbg.errors import FormatError, brief
from cgbg.formats.ours.labels import plain_label, read_label
from cgbg.formats.plumbing import spreadsheet, strict_json
from cgbg.formats.plumbing.files import Source
from cgbg.formats.plumbing.limits import Limits
from cgbg.games import Policy
from cgbg.games.parts import checked_label
from cgbg.games.policy import COLUMNS

FORMAT, VERSION = "cgbg-game-policy", 1
_VERSION_COLUMN = "version"
# A spreadsheet would run such a cell, or we would read it as blank or as JSON.
_UNSAFE_STARTS = ("", *"=+-@'\"[")


def _policy(rows: Iterable[tuple[str, list[Any]]]) -> Policy:
    policy = Policy()
    for place, cells in rows:
        agent, seen, action = (checked_label(read_label(cell, place), place) for cell in cells)
        if seen in policy.setdefault(agent, {}):
            raise FormatError(
                f"{place} repeats agent {brief(agent)} with type {brief(seen)}. Keep one."
            )
        policy[agent][seen] = action
    return policy


def write(policy: Policy, file: IO[bytes]) -> None:
    rows = (dict(zip(COLUMNS, plain_label(row), strict=True)) for row in policy.rows())
    strict_json.write(file, {"format": FORMAT, "version": VERSION}, {"rules": rows})


def read(content: dict[str, Any], limits: Limits) -> Policy:
    rules = strict_json.items(strict_json.document(content, VERSION, ["rules"])["rules"], "'rules'")
    limits.require("max_variables", len(rules), "types")
    records = (
        (f"rules[{n}]", strict_json.record(r, f"rules[{n}]", COLUMNS)) for n, r in enumerate(rules)
    )
    return _policy((place, [record[key] for key in COLUMNS]) for place, record in records)


def _label(cell: str) -> Any:
    """Whole numbers, Booleans, tuples and quoted text are JSON. Anything else is plain text."""
    try:
        value = json.loads(cell.lower() if cell.lower() in ("true", "false") else cell)
    except (ValueError, RecursionError):
        return cell
    return value if isinstance(value, int | str | list) else cell


def _cell(label: object) -> str:
    is_safe = isinstance(label, str) and label.isprintable() and label[:1] not in _UNSAFE_STARTS
    if is_safe and _label(str(label).strip()) == label:
        return str(label)
    return json.dumps(plain_label(label), ensure_ascii=not str(label).isprintable())


def write_csv(policy: Policy, file: IO[bytes]) -> None:
    writer = csv.writer(text := io.StringIO(), lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow([*COLUMNS, _VERSION_COLUMN])
    writer.writerows([*map(_cell, row), VERSION] for row in policy.rows())
    file.write(text.getvalue().encode())


def read_csv(source: Source) -> Policy:
    header, rows, _ = spreadsheet.read_sheet(source)
    names = [name.lower() for name in header]
    if any(names.count(name) != 1 for name in COLUMNS):
        raise FormatError(
            f"cgbg.load reads CSV only as a policy, with the columns {list(COLUMNS)}; this has "
            f"{brief(header)}. Read any other table with cgbg.read_csv."
        )
    for line, cells in rows:
        fields = dict(zip(names, cells, strict=True))
        version = fields.get(_VERSION_COLUMN) or str(VERSION)
        if version.removesuffix(".0") != str(VERSION):
            raise FormatError(f"line {line} has format version {brief(version)}. Upgrade cgbg.")
        for name in (name for name in COLUMNS if not fields[name]):
            raise FormatError(f"line {line} has no {name}. Fill it in.")
    places = list(map(names.index, COLUMNS))
    return _policy((f"line {line}", [_label(cells[n]) for n in places]) for line, cells in rows)
