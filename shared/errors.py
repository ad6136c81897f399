"""One exception tree. Every message names the cause and, where there is one, the fix."""

from pydantic import ValidationError


class SparsewireError(Exception):
    """Base of every error that a user can act on."""


class InputError(SparsewireError, ValueError):
    """A file, array or option cannot be used as given."""


class FormatError(InputError):
    """Bytes do not follow the protocol."""


class LimitError(InputError):
    """A request is past one of the stated limits."""


class NotFoundError(SparsewireError, LookupError):
    """There is no such stream or token."""


class AccessError(SparsewireError):
    """The caller is not allowed to do this."""


class SignInError(AccessError):
    """The token is missing, unknown or revoked."""


class ConflictError(SparsewireError):
    """A stream with this id exists with another description."""


class DeletedError(SparsewireError):
    """The stream was deleted, and its id cannot be used again."""


class RetryableError(SparsewireError):
    """The same call may succeed later: a link is down, a disk is full or a service is busy."""


class BusyError(RetryableError):
    """A service is at its limit of requests or connections."""


class MissingExtraError(SparsewireError):
    """An optional dependency is not installed."""

    def __init__(self, purpose: str, extra: str) -> None:
        super().__init__(
            f"{purpose} needs the '{extra}' extra. In a Sparsewire checkout, run: pip install '.[{extra}]'"
        )


def explain(error: ValidationError) -> str:
    """A validation error on one line, without pydantic's links and type names."""
    problems = []
    for problem in error.errors()[:3]:
        place = ".".join(str(part)[:40] for part in problem["loc"])
        message = problem["msg"].removeprefix("Value error, ")
        given = problem["input"]
        got = f" (got {given!r:.40})" if isinstance(given, int | float | str) else ""
        problems.append(f"{place}: {message}{got}" if place else message)
    return "; ".join(problems)
