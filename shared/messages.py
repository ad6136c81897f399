"""Websocket messages between a sender and a receiver. Each request gets exactly one reply, in order."""

from typing import Annotated, NamedTuple

import msgpack
from pydantic import Field, Strict, TypeAdapter, ValidationError

from shared import errors

INGEST_PATH = "/v1/ingest"
MAX_MESSAGE_BYTES = 1024 * 1024
MAX_MESSAGE_PACKETS = 64
MAX_HANDLES = 4096

_Bytes = Annotated[bytes, Strict()]
_Handle = Annotated[int, Field(ge=0, lt=MAX_HANDLES, strict=True)]

# Close codes. The 4xxx ones mirror HTTP's statuses.
CLOSE_TRY_LATER = 1013
CLOSE_CODES: dict[type[errors.SparsewireError], int] = {
    errors.InputError: 4400,
    errors.SignInError: 4401,
    errors.AccessError: 4403,
    errors.NotFoundError: 4404,
    errors.DeletedError: 4410,
    errors.RetryableError: CLOSE_TRY_LATER,
}
REFUSALS: dict[str, type[errors.SparsewireError]] = {
    "retry": errors.RetryableError,
    "forbidden": errors.AccessError,
    "conflict": errors.ConflictError,
    "deleted": errors.DeletedError,
    "limit": errors.LimitError,
    "invalid": errors.SparsewireError,
}


class Open(NamedTuple):
    """Binds a handle to a stream, replacing whatever it stood for."""

    handle: _Handle
    description: _Bytes


class Packets(NamedTuple):
    handle: _Handle
    packets: Annotated[list[_Bytes], Field(min_length=1, max_length=MAX_MESSAGE_PACKETS)]


class Opened(NamedTuple):
    handle: _Handle


class Stored(NamedTuple):
    """Every packet of the request is on the receiver's disk. `seq` is its last one's."""

    handle: _Handle
    seq: int


class Refused(NamedTuple):
    """Nothing of the request was taken, and the handle must be opened again."""

    handle: _Handle
    code: str
    reason: str

    @classmethod
    def because(cls, handle: int, error: errors.SparsewireError) -> "Refused":
        return cls(handle, next(code for code, kind in REFUSALS.items() if isinstance(error, kind)), str(error))

    def error(self) -> errors.SparsewireError:
        return REFUSALS.get(self.code, errors.SparsewireError)(self.reason)


Message = Open | Packets | Opened | Stored | Refused
_TYPES: dict[type[Message], int] = {Open: 1, Packets: 2, Opened: 3, Stored: 4, Refused: 5}
_PARSERS: dict[int, TypeAdapter[Message]] = {number: TypeAdapter(kind) for kind, number in _TYPES.items()}


def pack_message(message: Message) -> bytes:
    return msgpack.packb((_TYPES[type(message)], *message))


def unpack_message(data: bytes | str) -> Message:
    if isinstance(data, str):
        raise errors.FormatError("messages are binary msgpack, not text")
    try:
        fields = msgpack.unpackb(data, max_array_len=MAX_MESSAGE_PACKETS, max_map_len=0)
    except (ValueError, TypeError, msgpack.UnpackException):
        raise errors.FormatError(f"a message is one msgpack array with up to {MAX_MESSAGE_PACKETS} packets") from None
    if not (isinstance(fields, list) and fields and type(fields[0]) is int and fields[0] in _PARSERS):
        raise errors.FormatError("a message is a msgpack array that starts with its type, 1 to 5")
    try:
        return _PARSERS[fields[0]].validate_python(fields[1:])
    except ValidationError as error:
        raise errors.FormatError(f"invalid message: {errors.explain(error)}") from None


def close_frame(error: errors.SparsewireError) -> tuple[int, str]:
    """The close code and reason for an error. A reason holds 123 bytes."""
    code = next((code for kind, code in CLOSE_CODES.items() if isinstance(error, kind)), 4400)
    return code, str(error).encode(errors="replace")[:123].decode(errors="ignore")


def close_error(code: int, reason: str) -> errors.SparsewireError:
    """The error that a peer's close frame stands for. Anything but a deliberate refusal is worth another try."""
    kind = next((kind for kind, known in CLOSE_CODES.items() if known == code), errors.RetryableError)
    return kind(reason or f"the connection closed with code {code}")
