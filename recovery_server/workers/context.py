"""What a worker process keeps between calls."""

from dataclasses import dataclass, field
from typing import Any

from recovery_server.store.database import Database


@dataclass
class Context:
    database: Database
    followed: dict[int, Any] = field(default_factory=dict)  # `advance` keeps its streams here, least recent first
