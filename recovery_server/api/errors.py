"""Every error leaves as {"detail": "cause and fix"} with a fitting status."""

from typing import Any

from fastapi import FastAPI
from fastapi.exceptions import RequestValidationError, WebSocketRequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel
from starlette.requests import HTTPConnection

from shared import errors

_STATUSES: dict[type[errors.SparsewireError], int] = {
    errors.SignInError: 401,
    errors.AccessError: 403,
    errors.NotFoundError: 404,
    errors.DeletedError: 404,
    errors.LimitError: 413,
    errors.BusyError: 429,
    errors.RetryableError: 503,
    errors.SparsewireError: 422,
}
_MEANINGS = {
    400: "The body cannot be parsed.",
    401: "A token is needed, or this one is unknown or revoked.",
    403: "The token, Host or Origin is not allowed.",
    404: "There is no such stream.",
    413: "The request is past a limit.",
    422: "The request cannot be used as given.",
    429: "Too many requests; try again shortly.",
    503: "The database or a worker is unavailable; try again.",
}


class Problem(BaseModel):
    detail: str


RESPONSES: dict[int | str, dict[str, Any]] = {
    status: {"model": Problem, "description": meaning} for status, meaning in _MEANINGS.items()
}


def error_response(error: errors.SparsewireError) -> JSONResponse:
    status = next(status for kind, status in _STATUSES.items() if isinstance(error, kind))
    headers = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "1"}, 503: {"Retry-After": "1"}}.get(status)
    return JSONResponse({"detail": str(error).encode(errors="replace").decode()}, status, headers)


def handle_errors(app: FastAPI) -> None:
    async def ours(_: HTTPConnection, error: Any) -> JSONResponse:
        return error_response(error)

    async def invalid(_: HTTPConnection, error: Any) -> JSONResponse:
        # The offending value is left out: it could be a token.
        problems = [
            f"{'.'.join(map(str, each['loc'][1:])) or 'body':.80}: {each['msg']}" for each in error.errors()[:3]
        ]
        return error_response(errors.InputError("; ".join(problems)))

    app.add_exception_handler(errors.SparsewireError, ours)
    app.add_exception_handler(RequestValidationError, invalid)
    app.add_exception_handler(WebSocketRequestValidationError, invalid)
