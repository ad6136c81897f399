"""What a table's headings and comments say: names, units, roles and the rate. Known devices are told apart here."""

import re
from contextlib import suppress
from typing import NamedTuple

from sensor_node.sources.text.cells import bare, plain
from sensor_node.sources.tracks import Role, role_of, words_of

_SECONDS = {
    1.0: ("s", "sec", "secs", "second", "seconds"),
    1e-3: ("ms", "msec", "millis", "millisecond", "milliseconds"),
    1e-6: ("us", "µs", "μs", "usec", "micros", "microseconds"),
    1e-9: ("ns", "nanoseconds"),
    60.0: ("min", "minutes"),
}
_UNIT = re.compile(
    r"[numµμk]?(V|S|A|T|Ohm|Pa)|(micro|milli)?volts?|uv|mv|[U\u039c]V|m?g|m/s\^?[2²]|(deg|rad|°)/s|dps|%|°C|degC|mmHg|bpm|Hz|a\.?u\.?"
    r"|NU|counts?|adu|lsb|raw|(hh?:)?mm?:ss\S*|" + "|".join(word for words in _SECONDS.values() for word in words)
)
_RATE = re.compile(
    r"(?:sampl\w*[ _]?(?:rate|freq\w*)|\bfs|\bsrate|\bsfreq|abtastrate)\W*(?:hz\W*)?(\d+(?:[.,]\d+)?) ?(k?)",
    re.IGNORECASE,
)
_MUSE_ELECTRODES = {"tp9", "af7", "af8", "tp10"}
EXPORT_COLUMNS = ("marker", "marker_duration_s", "marker_time_s", "start_utc")


class Column(NamedTuple):
    name: str  # "" where it has none
    unit: str = ""
    role: Role = "signal"


def is_unit(cell: str) -> bool:
    return _UNIT.fullmatch(bare(cell).strip("()[]")) is not None


def seconds_in_unit(column: Column) -> float | None:
    words = words_of(f"{column.name} {column.unit}").split()
    return next((seconds for seconds, spellings in _SECONDS.items() if set(words) & set(spellings)), None)


def stated_rate(preamble: str) -> float | None:
    if not (found := _RATE.search(preamble)) or re.fullmatch(r"\d+,\d{3}", found[1]):
        return None
    return float(found[1].replace(",", ".")) * (1000 if found[2] else 1) or None


def empatica_start(rows: list[list[str]]) -> tuple[float | None, int | None]:
    """The rate and start of an Empatica E4 file, whose first two rows hold them in every column."""
    with suppress(ValueError):
        (start,), (rate,), first = ({float(cell) for cell in row} for row in rows)
        if 1e9 < start < 4e9 and rate in (1, 4, 32, 64) and max(first) < 1e6:
            return rate, round(start * 1e6)
    return None, None


def is_export(header: list[str]) -> bool:
    """Whether Sparsewire wrote the file."""
    extras = header[header.index("marker") :] if "marker" in header else []
    return header[:1] == ["time_s"] and bool(extras) and set(extras) <= {*EXPORT_COLUMNS, ""}


def is_mind_monitor(header: list[str]) -> bool:
    return "raw tp9" in map(words_of, header)


def unguarded(text: str) -> str:
    """Without the apostrophes that keep an export's text from being a spreadsheet formula."""
    return re.sub(r"""(^|[;\t])'(?=['"\s]*[=+\-@\uff1d\uff0b\uff0d\uff20])""", r"\1", text)


def columns_of(header: list[str], preamble: str, width: int, clocks: frozenset[int]) -> list[Column]:
    if is_export(header):
        return [_exported(heading) for heading in header]
    columns = [_column(heading) for heading in header] or [Column("")] * width
    if "OpenBCI" in preamble or "exg channel 0" in map(words_of, header):
        return [_of_openbci(column) for column in (columns if header else _old_openbci(preamble, width, clocks))]
    if is_mind_monitor(header):
        return [_of_mind_monitor(column) for column in columns]
    if set(map(words_of, header)) >= _MUSE_ELECTRODES:
        return [
            column._replace(unit="uV") if words_of(column.name) in {*_MUSE_ELECTRODES, "right aux"} else column
            for column in columns
        ]
    return columns


def _column(heading: str) -> Column:
    found = re.fullmatch(r"(.*?\S)\s*(?:\[([^\[\]]*)\]|\(([^()]*)\))", plain(heading))
    if found and is_unit(unit := found[2] or found[3] or ""):
        return Column(heading[: found.end(1)], re.sub(r"^(uv|[U\u039c]V)$", "uV", unit), role_of(found[1]))
    suffix = re.search(r"[_ ]([numµμ]V)$", heading)
    return Column(heading, suffix[1] if suffix else "", role_of(heading))


def _exported(heading: str) -> Column:
    if heading in ("time_s", "start_utc"):
        return Column(heading, role="timestamp")
    if heading in EXPORT_COLUMNS:
        return Column(heading, role="trigger")
    found = re.fullmatch(r"(.*) \[(.*)\]", unguarded(heading))
    return Column(found[1], found[2]) if found else _column(unguarded(heading))._replace(role="signal")


def _old_openbci(preamble: str, width: int, clocks: frozenset[int]) -> list[Column]:
    """Before version 5 the files had no header row: an index, the electrodes, three axes, then the rest."""
    stated = re.search(r"Number of channels = (\d+)", preamble)
    room = min([*clocks, width]) - 1
    count = int(stated[1]) if stated else next((count for count in (16, 8, 4) if count + 3 <= room), room)
    names = ["Sample Index", *(f"EXG Channel {i}" for i in range(count)), *(f"Accel Channel {i}" for i in range(3))]
    rest = ["Timestamp" if index >= min([*clocks, width]) else "Other" for index in range(len(names), width)]
    return [_column(name) for name in [*names, *rest][:width]]


def _of_openbci(column: Column) -> Column:
    words = words_of(column.name)
    if words.startswith(("exg", "eeg")):
        return column._replace(unit="uV")
    if re.search(r"\b(accel|analog)", words):
        return Column(column.name, "g" if words.startswith("accel") else "", "auxiliary")
    return column


def _of_mind_monitor(column: Column) -> Column:
    """Beside the raw EEG, each row repeats the latest band powers and motion, which have rates of their own."""
    words = words_of(column.name)
    if words == "elements":
        return column._replace(role="trigger")
    unit = "uV" if words.startswith(("raw ", "aux ")) else column.unit
    auxiliary = column.role == "signal" and words and not words.startswith("raw ")
    return Column(column.name, unit, "auxiliary" if auxiliary else column.role)
