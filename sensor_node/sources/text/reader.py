"""Makes a recording of a text table."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from sensor_node.sources.base import Block, SourceOptions
from sensor_node.sources.gaps import placed
from sensor_node.sources.recording import Event, Recording, microseconds
from sensor_node.sources.text.cells import bare, number
from sensor_node.sources.text.headings import (
    EXPORT_COLUMNS,
    columns_of,
    is_export,
    is_mind_monitor,
    unguarded,
)
from sensor_node.sources.text.layout import find_layout
from sensor_node.sources.text.roles import settle_roles
from sensor_node.sources.text.rows import open_text
from sensor_node.sources.text.table import Table, TextRun
from sensor_node.sources.text.timing import Timing, find_timing
from sensor_node.sources.tracks import Track
from shared.errors import InputError
from shared.packets import Marker

_ESCAPED = {"n": "\n", "r": "\r", "t": "\t", "0": "\0", "e": ""}


def read_text(path: Path, options: SourceOptions) -> Recording:
    file = open_text(path, options)
    layout = find_layout(file, options)
    headed = columns_of(layout.header, layout.preamble, layout.width, layout.clocks)
    table = Table(file, layout, headed)
    if not table.length:
        raise InputError("it holds no signal: there are no rows of numbers")
    columns = settle_roles(table, headed, bool(layout.header))
    timing = find_timing(table, columns, layout.rate, options)
    notes, start_us = [*layout.notes, *table.notes, *timing.notes], layout.start_us or timing.start_us
    if is_export(layout.header):
        events, start_us = _exported(table, layout.header, timing)
        columns = {i: column for i, column in columns.items() if column.role == "signal"}
    else:
        events = _events(table.between_rows, timing)
    if is_mind_monitor(layout.header) and timing.rate < 100:
        notes.append("These rows are snapshots, not continuous EEG; set Mind Monitor's recording interval to Constant")
    indices = list(columns)

    def read(chosen: Sequence[int]) -> Iterator[Block]:
        for first, rows in table.blocks():
            yield from placed(rows[:, [indices[i] for i in chosen]], timing.positions[first : first + len(rows)])

    tracks = [Track(column.name, timing.rate, column.unit, column.role) for column in columns.values()]
    words = {place: _events(table.texts[i], timing) for place, i in enumerate(indices) if columns[i].role == "trigger"}
    duration = (int(timing.positions[-1]) + 1) / timing.rate
    return Recording(tracks, read, duration, events, start_us, notes, trigger_words=words)


def _events(runs: list[TextRun], timing: Timing) -> list[Event]:
    events, final = [], len(timing.positions) - 1
    for run in runs:
        first, last = (int(timing.positions[min(row, final)]) for row in (run.row, run.row + run.length - 1))
        events.append(Event.of(Marker(first, bare(run.text), (last + 1 - first) * (last > first)), timing.rate))
    return events


def _exported(table: Table, header: list[str], timing: Timing) -> tuple[list[Event], int | None]:
    """The markers and the start time of a file that Sparsewire wrote."""
    texts, durations, times, starts = (
        {
            row: unguarded(run.text)
            for run in table.texts[header.index(name)]
            for row in range(run.row, run.row + run.length)
        }
        if name in header
        else {}
        for name in EXPORT_COLUMNS
    )
    origin, events = float(table.column(0)[0]), []
    for row, cell in texts.items():
        own_times, lengths = _numbers(times.get(row)), _numbers(durations.get(row))
        for place, text in enumerate(re.findall(r"(?:\\.|[^|])+", cell)):
            onset = own_times[place] - origin if place < len(own_times) else timing.positions[row] / timing.rate
            plain = re.sub(r"\\(.)", lambda found: _ESCAPED.get(found[1], found[1]), text)
            events.append(Event(float(onset), plain, lengths[place] if place < len(lengths) else 0))
    with suppress(KeyError, ValueError):
        return events, microseconds(datetime.fromisoformat(starts[0].strip())) + round(origin * 1e6)
    return events, None


def _numbers(cell: str | None) -> list[float]:
    values = [number(part.replace(",", "."), ".") for part in cell.split("|")] if cell and cell.strip() else []
    if not all(value is not None and abs(value) < 1e15 for value in values):
        raise InputError(f"a marker's time or duration, {cell!r:.40}, is not a number")
    return [value or 0.0 for value in values]
