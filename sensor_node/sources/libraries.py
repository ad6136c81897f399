"""Calling the libraries that read other formats."""

import importlib
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from shared.errors import InputError, MissingExtraError, SparsewireError


def optional(module: str, purpose: str, extra: str) -> Any:
    try:
        with warnings.catch_warnings(action="ignore"):
            return importlib.import_module(module)
    except ImportError:
        raise MissingExtraError(purpose, extra) from None


@contextmanager
def reading(what: str) -> Iterator[None]:
    """Libraries fail on damaged files with errors of every type. Each becomes an `InputError`."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except SparsewireError:
        raise
    except FileNotFoundError as error:
        raise InputError(f"a file that belongs to it is missing: {error.filename or error}") from None
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"it cannot be read as {what}, so it is damaged or something else ({cause})") from None


@contextmanager
def logged_errors(name: str) -> Iterator[list[str]]:
    """Collects the errors that a library logs before it carries on, and keeps its other records quiet."""
    messages: list[str] = []

    class Collector(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            messages.append(record.getMessage())

    logger, handler = logging.getLogger(name), Collector(logging.ERROR)
    propagate, logger.propagate = logger.propagate, False
    logger.addHandler(handler)
    try:
        yield messages
    finally:
        logger.removeHandler(handler)
        logger.propagate = propagate
