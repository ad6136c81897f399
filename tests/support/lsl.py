"""Keeps Lab Streaming Layer on this machine. liblsl reads its configuration once, so get pylsl only from here."""

import atexit
import os
import secrets
import tempfile
from functools import cache
from pathlib import Path

import pytest

_CONFIGURATION = """\
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
MachineAddresses = {{127.0.0.1}}
AddressesOverride = {{127.0.0.1}}
Interfaces = {{127.0.0.1}}
[lab]
KnownPeers = {{127.0.0.1}}
SessionID = {session}
[log]
level = -2
"""


@cache
def local_pylsl():
    """pylsl, with discovery on loopback and in a session of its own. Child processes inherit both."""
    handle, name = tempfile.mkstemp(suffix="_lsl_api.cfg")
    with os.fdopen(handle, "w") as file:
        file.write(_CONFIGURATION.format(session=secrets.token_hex(8)))
    atexit.register(Path(name).unlink, missing_ok=True)
    os.environ["LSLAPICFG"] = name
    return pytest.importorskip("pylsl")
