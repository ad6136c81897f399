import asyncio

import pytest

from recovery_server.decoding.progress import Progress
from recovery_server.live import hub as module
from recovery_server.live.hub import Hub
from recovery_server.store.streams import Stream

ROW = Stream(1, "id", "device", b"", None, False, *[0] * 13, b"")


def test_only_streams_without_announcements_are_looked_for_in_the_store(monkeypatch):
    monkeypatch.setattr(module, "_QUIET_SECONDS", 60)
    hub, asked = Hub(None, None, 0), []
    monkeypatch.setattr(hub, "_read", lambda keys: asked.append(keys) or 1 / 0)
    with hub.watch(ROW), hub.watch(ROW._replace(key=2)):
        hub.announce(Progress(1, 0, 0))
        with pytest.raises(ZeroDivisionError):  # which ends the polling
            asyncio.run(hub.poll())
    assert asked == [[2]]
