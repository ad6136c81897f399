"""Connecting to a service: its URL, the token, the CA, the proxy, and the delays between tries."""

import random
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from websockets.asyncio.client import ClientConnection

from hop.access import is_loopback
from hop.coalescing import JoinedWrites
from hop.failures import link_error as link_error
from hop.proxies import proxy_for
from hop.silence import OPEN_SECONDS, PING_SECONDS, SilenceWatch
from shared.errors import InputError

GATEWAY_HEADER = "Sparsewire-Gateway"  # its name, percent-encoded
MAX_GATEWAY_NAME_CHARS = 100
_SECURE_BY_SCHEME = {"ws": False, "http": False, "wss": True, "https": True}


class WatchedConnection(SilenceWatch, JoinedWrites, ClientConnection):
    pass


@dataclass(frozen=True)
class Endpoint:
    """A service's base URL and what is needed to be let in."""

    url: str
    token: str | None = field(default=None, repr=False)
    token_file: Path | None = None  # read at each connection, so a token can be replaced without a restart
    ca_file: Path | None = None

    def __post_init__(self) -> None:
        try:
            parts = urlsplit(self.url)
            valid = (
                parts.scheme in _SECURE_BY_SCHEME and bool((parts.hostname or "").encode("idna")) and parts.port != 0
            )
        except ValueError:
            valid = False
        if "@" in self.url or "?" in self.url:
            raise InputError("a service's URL takes no credentials or query; give a token separately")
        if not valid:
            raise InputError(f"{self.url!r} is not a service's URL; it looks like ws://127.0.0.1:8000")
        if self.ca_file and not self.secure:
            raise InputError(f"a CA was given but {self.url} does not use TLS; start it with wss:// or https://")
        self.headers()
        self.tls()

    @property
    def secure(self) -> bool:
        return _SECURE_BY_SCHEME[urlsplit(self.url).scheme]

    @property
    def local(self) -> bool:
        return is_loopback(urlsplit(self.url).hostname or "")

    def address(self, scheme: str, path: str = "") -> str:
        """The URL of `path` for the scheme "ws" or "http"."""
        parts = urlsplit(self.url)
        return f"{scheme}{'s' if self.secure else ''}://{parts.netloc}{parts.path.rstrip('/')}{path}"

    def headers(self) -> dict[str, str]:
        secret = self.token
        if self.token_file:
            try:
                secret = self.token_file.read_text(encoding="utf-8-sig", errors="replace")
            except OSError as error:
                raise InputError(f"cannot read the token in {self.token_file}: {error.strerror}") from None
        if not (secret := (secret or "").strip()):
            return {}
        if not (secret.isascii() and secret.isprintable()):
            raise InputError("a token is one line of ASCII, as `sparsewire token create` prints it")
        return {"Authorization": f"Bearer {secret}"}

    def tls(self) -> ssl.SSLContext | None:
        return trusting(self.ca_file) if self.secure else None

    def proxy(self, scheme: str) -> str | None:
        """The proxy for the scheme "ws" or "http". Loopback never has one."""
        return None if self.local else proxy_for(self.address(scheme))

    def websocket_options(self) -> dict[str, Any]:
        return {
            "additional_headers": self.headers(),
            "ssl": self.tls(),
            "compression": None,  # costly for each connection, and useless on packed bits
            "proxy": self.proxy("ws"),
            "create_connection": WatchedConnection,
            "open_timeout": OPEN_SECONDS,
            "ping_interval": PING_SECONDS,
            "ping_timeout": None,
            "close_timeout": 2,
        }


def trusting(ca_file: Path | None) -> ssl.SSLContext:
    """A client's TLS with this CA, or else with the system's."""
    try:
        return ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise InputError(f"cannot use {ca_file} as a CA ({error.strerror}); give a PEM certificate") from None


class Backoff:
    """Doubling delays with jitter, so that senders cut off together do not return together."""

    FIRST_SECONDS, LONGEST_SECONDS = 0.1, 5.0

    def __init__(self) -> None:
        self._ceiling = self.FIRST_SECONDS

    def reset(self) -> None:
        self._ceiling = self.FIRST_SECONDS

    def next_delay(self) -> float:
        ceiling, self._ceiling = self._ceiling, min(2 * self._ceiling, self.LONGEST_SECONDS)
        return random.uniform(ceiling / 2, ceiling)
