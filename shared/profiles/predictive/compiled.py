"""Compiles the sequential loops. Numba checks no index, so each kernel keeps its own in range for any input."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

import numba

P = ParamSpec("P")
R = TypeVar("R")


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Cached beside the source or, where that is read-only, in the user's cache folder."""
    try:
        compiled = numba.njit(function, cache=True, error_model="numpy")
    except RuntimeError:  # no folder is writable, so each process compiles for itself
        compiled = numba.njit(function, error_model="numpy")
    return cast(Callable[P, R], compiled)
