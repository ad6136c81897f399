"""What the text of one cell means: a number, a missing value or a time."""

import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import date, datetime
from typing import Literal

import numpy as np

from shared.arrays import Floats

Decimal = Literal[".", ","]

_MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "#nv", "#num!", "null", "none", "-", "--", "?", ".", "\u2014"}
_PLAIN = {0x2212: "-", 0x2013: "-"} | {wide: chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF5F)}  # minus, full width
_GROUPS = {".": ", '\u2019\xa0\u202f\u2009", ",": ". '\u2019\xa0\u202f\u2009"}
_NUMBER = {
    mark: re.compile(
        rf"[+-]?((\d+|[1-9]\d{{0,2}}([{groups}]\d{{3}})+)(\{mark}\d*)?|\{mark}\d+)([eE][+-]?\d+)?|[+-]?(?i:inf|infinity)"
    )
    for mark, groups in _GROUPS.items()
}
_TIME = re.compile(
    r"\[?(?:\d+ days? )?(?P<date>.*?\d)??[ T,_]*(?<![\d:])"
    r"(?:(?P<h>\d{1,3}):)?(?P<m>\d\d?):(?P<s>\d\d?(?:[.,]\d+)?)(?::(?P<ms>\d{3}))?"
    r" ?(?P<half>[AaPp][Mm])? ?(?P<zone>Z|UTC|[+-]\d\d(?::?\d\d)?)?(?: (?P<after>\d\d/\d\d/\d{4}))?\]?"
)
_DATE = re.compile(r"\d{1,4}[-/. ](\d\d?|[A-Za-z]{3,9})[-/. ]\d{1,4}|[A-Za-z]{3,9} \d\d?,? \d{4}|\d{8}")
_DAY_FORMATS = ("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y%m%d", "%d.%m.%Y", "%d.%m.%y", "%d-%b-%Y", "%d-%b-%y")
_SPELLED_FORMATS = ("%d %b %Y", "%d %B %Y", "%b %d, %Y", "%B %d, %Y")
_EITHER_WAY = ("%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y", "%m/%d/%y", "%d-%m-%Y", "%m-%d-%Y")
_DAY = 86_400


def bare(cell: str) -> str:
    """Without spaces, or the quotes that some programs and spreadsheets put round text."""
    cell = cell.strip()
    quoted = re.fullmatch(r"""'(.*)'|=?"(.*)\"""", cell) if cell[-1:] in ("'", '"') else None
    return (quoted[1] or quoted[2] or "").strip() if quoted else cell


def plain(text: str) -> str:
    return text.translate(_PLAIN)


def number(cell: str, decimal: Decimal) -> float | None:
    """NaN for a missing value, None for text."""
    text = plain(bare(cell)).removeprefix("'")
    if text.lower() in _MISSING:
        return math.nan
    if not _NUMBER[decimal].fullmatch(text):
        return None
    return float(re.sub(f"[{_GROUPS[decimal]}]", "", text).replace(",", "."))


def numbers(cells: Sequence[str], decimal: Decimal) -> tuple[Floats, list[int]]:
    """A column's values, and the rows that hold text instead."""
    joined = "\n".join(cells)
    if "_" not in joined and (decimal == "." or "." not in joined):  # Python would read 1_2 as 12
        with suppress(ValueError):
            return np.array(list(map(float, cells if decimal == "." else (c.replace(",", ".") for c in cells)))), []
    known = {cell: number(cell, decimal) for cell in set(cells)}
    values = [known[cell] for cell in cells]
    return np.array(values, float), [row for row, value in enumerate(values) if value is None]


def is_missing(cell: str) -> bool:
    return bare(cell).lower() in _MISSING


def is_number(cell: str) -> bool:
    return not is_missing(cell) and (number(cell, ".") is not None or number(cell, ",") is not None)


def is_time(cell: str) -> bool:
    found = _TIME.fullmatch(bare(cell)) if len(cell) < 64 else None
    return bool(found and (not found["date"] or _DATE.fullmatch(found["date"])))


def is_value(cell: str) -> bool:
    return is_number(cell) or is_time(cell) or is_date(cell)


def is_date(cell: str) -> bool:
    return _DATE.fullmatch(bare(cell)) is not None and not is_number(cell)


def proven_decimal(cells: Iterable[str]) -> Decimal | None:
    """The decimal mark, if most of the cells that can be read only one way agree. 1,234 proves nothing."""
    votes = sum((number(cell, ".") is not None) - (number(cell, ",") is not None) for cell in cells)
    return None if not votes else "." if votes > 0 else ","


class Clock:
    """Reads a column of clock times as seconds from the midnight before its first, in UTC where it has a zone."""

    def __init__(self) -> None:
        self.midnight: int | None = None  # in seconds since 1970, if the first row has a date that is beyond doubt
        self.doubtful_date = ""
        self._date: str | None = None
        self._days, self._carried, self._previous = 0, 0, math.nan

    def seconds(self, cell: str) -> float | None:
        """NaN for a missing value, None for text."""
        if not (found := _TIME.fullmatch(bare(cell)[:64])):
            return math.nan if is_missing(cell) else None
        if day := found["date"] or found["after"]:
            self._turn_to(day)
        hours, minutes, seconds = int(found["h"] or 0), int(found["m"]), float(found["s"].replace(",", "."))
        if found["h"] is None and (day or found["half"]):
            hours, minutes, seconds = minutes, int(seconds), 0
        if found["half"]:
            hours = hours % 12 + 12 * (found["half"].lower() == "pm")
        time = 3600 * hours + 60 * minutes + seconds + int(found["ms"] or 0) / 1000 - _zone_seconds(found["zone"])
        cycle = 3600 if found["h"] is None else _DAY
        if not day and self._previous - time > 0.9 * cycle:
            self._carried += cycle
        self._previous = time
        return time + self._days * _DAY + self._carried

    def _turn_to(self, text: str) -> None:
        if text == self._date:
            return
        readings = _days_since_1970(text)
        if self._date is None:
            self.midnight = readings.pop() * _DAY if len(readings) == 1 else None
            self.doubtful_date = text if self.midnight is None else ""
        else:
            self._days += min(
                (new - old for new in readings for old in _days_since_1970(self._date)), key=abs, default=1
            )
        self._date = text


def _days_since_1970(text: str) -> set[int]:
    """Every day that the text can mean."""
    days = set()
    for layout in (*_DAY_FORMATS, *_SPELLED_FORMATS, *_EITHER_WAY):
        with suppress(ValueError):
            days.add((datetime.strptime(text, layout).date() - date(1970, 1, 1)).days)
    return days


def _zone_seconds(zone: str | None) -> int:
    if not zone or zone[0] not in "+-":
        return 0
    return int(zone[0] + "1") * (3600 * int(zone[1:3]) + 60 * int(zone[3:].lstrip(":") or 0))
