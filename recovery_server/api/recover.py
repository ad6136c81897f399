"""Recovery without a stream, and the list of solvers."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Request, Response
from starlette.requests import ClientDisconnect

from recovery_server.api.dependencies import Reader, Slots, TheServer
from recovery_server.api.schemas import RecoveredMatrix, Signal, SolverInfo
from recovery_server.api.signals import FILES
from recovery_server.export import FORMATS
from recovery_server.solvers import SOLVERS
from recovery_server.solvers.standalone import MATRIX_SOLVERS
from recovery_server.workers.stateless import MatrixRequest, recover_body
from shared.errors import InputError

router = APIRouter(prefix="/v1", tags=["recovery"])
_requests = Slots(8, "recoveries")


def _body_schema() -> dict[str, Any]:
    """The body is parsed in a worker, off the event loop, so FastAPI does not learn its type by itself."""
    schema = MatrixRequest.model_json_schema()
    schema["properties"]["options"] = schema.pop("$defs")["MatrixOptions"]
    content = {"application/json": {"schema": schema}, "application/octet-stream": {"schema": {"type": "string"}}}
    return {"requestBody": {"required": True, "content": content}}


@router.post("/recover", response_model=Signal | RecoveredMatrix, responses=FILES, openapi_extra=_body_schema())
async def recover(
    request: Request,
    server: TheServer,
    _: Reader,
    format: Literal["json", "npy", "csv"] = "json",
    solver: Annotated[str | None, Query(max_length=64)] = None,
) -> Response:
    """Recover a .swire file, or one epoch's measurements. Nothing is stored."""
    with _requests.take():
        try:
            body = await request.body()
        except ClientDisconnect:
            raise InputError("the body was cut short") from None
        answer = await server.request_pool.call(recover_body, body, solver, format, server.scratch)
    return Response(answer, media_type="application/json" if format == "json" else FORMATS[format].media_type)


@router.get("/solvers")
async def get_solvers(_: Reader) -> list[SolverInfo]:
    return [
        SolverInfo(name=name, summary=entry.summary, profiles=list(entry.profiles), takes_matrix=name in MATRIX_SOLVERS)
        for name, entry in SOLVERS.items()
    ]
