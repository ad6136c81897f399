"""One statement for many rows, without SQLAlchemy's work on each row, which costs more than the database's."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from operator import itemgetter
from typing import Any

from sqlalchemy import Connection, Dialect, Insert, Update
from sqlalchemy.sql.compiler import SQLCompiler

Row = Mapping[str, Any]


def execute_for_each(connection: Connection, statement: Insert | Update, rows: Sequence[Row]) -> None:
    """The rows have the same two or more keys, and only values that the driver takes as they are.

    Pass the same statement each time, with no constants in it: it is compiled once.
    """
    if rows:
        text, arrange = _compiled(statement, connection.dialect, tuple(rows[0]))
        connection.exec_driver_sql(text, list(map(arrange, rows)))


@lru_cache(maxsize=64)
def _compiled(statement: Insert | Update, dialect: Dialect, keys: tuple[str, ...]) -> tuple[str, Callable[[Row], Any]]:
    compiled = statement.compile(dialect=dialect, column_keys=list(keys), for_executemany=True)
    assert isinstance(compiled, SQLCompiler)
    return compiled.string, itemgetter(*compiled.positiontup) if compiled.positiontup else dict
