"""Signing a browser in. Pages cannot set headers on websockets or downloads, so a cookie carries the token."""

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel

from hop.tokens import Role
from recovery_server.api.dependencies import COOKIE, Reader, Secret

router = APIRouter(prefix="/v1/session", tags=["session"])


class Session(BaseModel):
    name: str | None
    roles: list[Role]
    devices: list[str]


@router.get("")
async def get_session(grant: Reader) -> Session:
    """Who the caller is. The name is null on a server without tokens."""
    roles = [role for role in Role if grant.has(role)]
    return Session(name=grant.name if grant.token else None, roles=roles, devices=list(grant.devices))


@router.post("", status_code=204)
async def sign_in(request: Request, response: Response, grant: Reader, secret: Secret) -> None:
    """Turn the bearer token into a cookie that scripts cannot read and other sites cannot send."""
    if secret and grant.token:
        response.set_cookie(COOKIE, secret, httponly=True, samesite="strict", secure=request.url.scheme == "https")


@router.delete("", status_code=204)
async def sign_out(response: Response) -> None:
    response.delete_cookie(COOKIE, httponly=True, samesite="strict")
