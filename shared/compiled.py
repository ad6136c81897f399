"""Compiles sequential loops. Numba checks no index, so each kernel keeps its own in range for any input.

Numba's own cache watches only the file that defines a function, and trusts whatever it reads back. This one is keyed
on everything that a kernel inlines, checks what it reads, and can cost time but never a result. Of processes that miss
the same kernel at once, one compiles it while the others wait.
"""

import logging
import pickle
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from hashlib import sha256
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, ParamSpec, TypeVar, cast
from uuid import uuid4

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

P = ParamSpec("P")
R = TypeVar("R")

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_TURN_SECONDS = 30.0  # after which a process stops waiting for another, and compiles for itself
_DIGEST_BYTES = 32
_log = logging.getLogger(__name__)
_warned: set[str] = set()


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Cached beside the source or, where that is read-only, in the user's cache folder."""
    return _cached(numba.njit(function, **_OPTIONS, fastmath=False))  # or it would take on its first caller's


def summing_kernel(function: Callable[P, R]) -> Callable[P, R]:
    """May add in any order, so that its sums vectorise.

    A loop that sums must store nothing. Otherwise where the arrays lie in memory could choose the order.
    """
    return _cached(numba.njit(function, **_OPTIONS, fastmath={"reassoc", "nsz", "contract"}))


def inlined(function: Callable[P, R]) -> Callable[P, R]:
    """A part of kernels. A loop vectorises only if all that it calls is inlined."""
    return cast(Callable[P, R], numba.njit(function, **_OPTIONS, inline="always"))


def _cached(compiled: Any) -> Callable[..., Any]:
    with suppress(RuntimeError, OSError):  # no folder is writable, so each process compiles for itself
        compiled._cache = _CheckedCache(compiled)
    return cast(Callable[..., Any], compiled)


class _CheckedCache(FunctionCache):  # type: ignore[misc]
    """A file for each signature and processor: a checksum of the rest, the kernel's fingerprint, the machine code."""

    def __init__(self, compiled: Any) -> None:
        super().__init__(compiled.py_func)
        self._compiled = compiled
        self._turn = ExitStack()  # from a miss until its code is saved

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)  # not `context.refresh()`, which loads the whole compiler, and SciPy, for nothing
        self._turn.close()  # still open if the last compilation failed
        if (loaded := self._load(signature, context)) is None:
            with suppress(OSError):
                _wait_for_turn(self._path(signature, context.codegen()).with_suffix(".lock"), self._turn)
            if (loaded := self._load(signature, context)) is not None:
                self._turn.close()
        return loaded

    def _load(self, signature: Any, context: Any) -> Any:
        try:
            stored = self._path(signature, context.codegen()).read_bytes()
            checksum, body = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
            if checksum != sha256(body).digest():
                raise ValueError("its checksum is wrong")
            if body.startswith(_fingerprint(self._compiled)):
                return self._impl.rebuild(context, pickle.loads(body[_DIGEST_BYTES:]))
        except FileNotFoundError:
            pass
        except Exception as error:
            self._warn_once("could not be read, so the code is compiled afresh", error)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        try:
            if self._impl.check_cachable(result):
                body = _fingerprint(self._compiled) + dumps(self._impl.reduce(result))
                _replace(self._path(signature, result.codegen), sha256(body).digest() + body)
        except Exception as error:
            self._warn_once("could not be written, so each start compiles afresh; set NUMBA_CACHE_DIR", error)
        finally:
            self._turn.close()

    def _path(self, signature: Any, codegen: Any) -> Path:
        variant = sha256(repr((signature, codegen.magic_tuple())).encode()).hexdigest()[:16]
        return Path(self.cache_path, f"{self._impl.filename_base}.{variant}.nbc")

    def _warn_once(self, problem: str, error: Exception) -> None:
        if problem not in _warned:
            _warned.add(problem)
            _log.warning("a file of compiled code in %s %s (%s)", self.cache_path, problem, error)


def _wait_for_turn(path: Path, turn: ExitStack) -> None:
    """The system drops the lock if its process dies. A race over the file costs only a second compilation."""
    if sys.platform != "win32":
        import fcntl

        lock, deadline = turn.enter_context(path.open("ab")), time.monotonic() + _TURN_SECONDS
        turn.callback(_remove, path)
        while time.monotonic() < deadline:
            with suppress(BlockingIOError):
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                return
            time.sleep(0.02)


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


def _replace(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(f".{uuid4().hex[:16]}")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        _remove(draft)


def _fingerprint(function: object) -> bytes:
    """Of the code as loaded, since the files may have been upgraded under a running process."""
    tools = (sys.version, numba.__version__, np.__version__, _OPTIONS)
    return sha256(repr((tools, *_inlined(function, (), set()))).encode()).digest()


def _inlined(value: object, names: tuple[str, ...], seen: set[object]) -> Iterator[object]:
    """All that Numba freezes into code that refers to `value` and mentions `names`."""
    if options := getattr(value, "targetoptions", None):
        yield sorted(options.get("fastmath") or ())
    value = getattr(value, "py_func", getattr(value, "_defn", value))  # of a kernel, or of an intrinsic
    if isinstance(value, FunctionType | ModuleType):
        visit = (value, names) if isinstance(value, ModuleType) else value
        if visit in seen:
            yield value.__name__
            return
        seen.add(visit)
    if isinstance(value, FunctionType):
        names, cells = _names(value.__code__), [cell.cell_contents for cell in value.__closure__ or ()]
        used = [value.__globals__[name] for name in names if name in value.__globals__]
        yield from _inlined((value.__module__, value.__code__, value.__defaults__, *cells, *used), names, seen)
    elif isinstance(value, ModuleType):
        yield value.__name__
        if value.__name__.partition(".")[0] not in ("numpy", "numba", "llvmlite"):  # their versions stand for them
            yield from _inlined(tuple(vars(value).get(name) for name in names), names, seen)
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names, value.co_varnames
        yield from _inlined(value.co_consts, names, seen)
    elif isinstance(value, tuple):
        yield len(value), getattr(value, "_fields", ())
        for item in value:
            yield from _inlined(item, names, seen)
    elif isinstance(value, np.ndarray):
        yield value.dtype, value.shape, value.tobytes()
    else:
        yield value, getattr(value, "_fields", ())


def _names(code: CodeType) -> tuple[str, ...]:
    inner = (name for constant in code.co_consts if isinstance(constant, CodeType) for name in _names(constant))
    return (*code.co_names, *inner)
