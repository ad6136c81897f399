"""Which workers are there, by their heartbeats."""

from recovery_server.cluster.messages import Heartbeat

BEAT_SECONDS = 0.5
SILENT_SECONDS = 4.0  # a worker that is not heard for this long is gone


class Roster:
    def __init__(self) -> None:
        self._heard: dict[str, tuple[float, Heartbeat]] = {}

    def hear(self, heartbeat: Heartbeat, now: float) -> bool:
        """True if a worker has come or gone."""
        known = heartbeat.worker in self.present(now)
        self._heard[heartbeat.worker] = (now, heartbeat)
        return known != bool(heartbeat.processes)

    def present(self, now: float) -> dict[str, Heartbeat]:
        self._heard = {
            name: (when, heartbeat)
            for name, (when, heartbeat) in self._heard.items()
            if heartbeat.processes and now - when < SILENT_SECONDS
        }
        return {name: heartbeat for name, (_, heartbeat) in self._heard.items()}

    def excuse(self, now: float) -> None:
        """We were cut off, so the others' silence says nothing about them."""
        self._heard = {name: (now, heartbeat) for name, (_, heartbeat) in self._heard.items()}
