"""Where the broker is, and what is needed to be let in."""

import importlib.util
import re
from collections import UserString
from pathlib import Path
from typing import Any
from urllib.parse import SplitResult, unquote, urlsplit

from hop.access import is_loopback
from hop.dial import trusting
from shared.errors import InputError, MissingExtraError

_DEFAULT_PORT = 4222
_MAX_CREDENTIALS_CHARS = 64 * 1024
_CREDS = re.compile(r"BEGIN NATS USER JWT-+\n\S+\n.*BEGIN USER NKEY SEED-+\nSU[A-Z2-7]{56}\n", re.DOTALL)


class BrokerAddress:
    """`urls` are those of one NATS cluster, between commas. Its `name` is safe to log."""

    def __init__(self, urls: str, credentials_file: Path | None = None, ca_file: Path | None = None) -> None:
        if importlib.util.find_spec("nats") is None:
            raise MissingExtraError("--nats", "cluster")
        servers = [_parse(url.strip()) for url in urls.split(",")]
        self._credentials_file, self._ca_file = credentials_file, ca_file
        self._secure = bool(ca_file) or any(server.scheme == "tls" for server in servers)
        self._urls = [self._without_credentials(server) for server in servers]
        self._signs_in = next((server for server in servers if server.username), None)
        if self._signs_in and credentials_file:
            raise InputError("give the broker's credentials in its URL or with --nats-credentials, not both")
        self.name = ",".join(self._urls)
        self.exposed = not (self._secure or all(is_loopback(server.hostname or "") for server in servers))
        self.options()

    def options(self) -> dict[str, Any]:
        """For the client's `connect`. Files are read each time, so they can be replaced without a restart."""
        tls = trusting(self._ca_file) if self._secure else None
        return {"servers": self._urls, "tls": tls, **self._credentials()}

    def _without_credentials(self, server: SplitResult) -> str:
        host = server.netloc.rpartition("@")[2]
        return f"{'tls' if self._secure else 'nats'}://{host}{'' if server.port else f':{_DEFAULT_PORT}'}"

    def _credentials(self) -> dict[str, Any]:
        if self._credentials_file:
            return _read_credentials(self._credentials_file)
        if self._signs_in:
            return _token_or_password(unquote(self._signs_in.username or ""), unquote(self._signs_in.password or ""))
        return {}


def _parse(url: str) -> SplitResult:
    """The URL may hold a password, so errors do not repeat it."""
    try:
        parts = urlsplit(url)
        ends_at_port = parts.path in ("", "/") and not parts.query and not parts.fragment
        if parts.scheme in ("nats", "tls") and parts.hostname and parts.port != 0 and ends_at_port:
            return parts
    except ValueError:
        pass
    raise InputError("--nats looks like nats://host:4222 or tls://user:password@host, with a password percent-encoded")


def _token_or_password(name: str, password: str) -> dict[str, Any]:
    return {"user": name, "password": password} if password else {"token": name}


def _read_credentials(path: Path) -> dict[str, Any]:
    try:
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            text = file.read(_MAX_CREDENTIALS_CHARS).strip()
    except OSError as error:
        raise InputError(f"cannot read the broker's credentials in {path}: {error.strerror}") from None
    if _CREDS.search(text):  # checked here, because the client searches a file that lacks a part for ever
        return {"user_credentials": UserString(text)}
    if not text or not text.isprintable():
        raise InputError(f"{path} must be a whole NATS .creds file, or one line with a token or user:password")
    name, _, password = text.partition(":")
    return _token_or_password(name, password)
