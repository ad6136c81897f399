"""`sparsewire worker`."""

from pathlib import Path
from typing import Annotated

from sparsewire.cli import service_options as options
from sparsewire.cli.service_options import setting

NatsCredentials = Annotated[
    Path | None, setting("nats-credentials", "A NATS .creds file, or a file that holds a token or user:password.")
]
NatsCaFile = Annotated[Path | None, setting("nats-ca-file", "Use TLS to the broker, and trust this private CA.")]


def worker(
    nats: Annotated[str, setting("nats", "The broker, such as nats://127.0.0.1:4222. Several go between commas.")],
    database: options.DatabaseUrl = None,
    data_dir: options.DataDir = options.DEFAULT_DATA_DIR,
    workers: Annotated[int, setting("workers", "Processes for live recovery.", min=1, max=256)] = 1,
    nats_credentials: NatsCredentials = None,
    nats_ca_file: NatsCaFile = None,
    health_port: Annotated[
        int | None, setting("health-port", "Serve /healthz and /readyz on this port of 127.0.0.1.", min=0, max=65535)
    ] = None,
    log_level: options.Level = "info",
) -> None:
    """Recover streams for the servers that share this broker and this database."""
    from hop.logs import configure_logging
    from hop.tasks import run_service
    from recovery_server.cluster.address import BrokerAddress
    from recovery_server.store.database import database_url

    configure_logging("worker", log_level)
    broker = BrokerAddress(nats, nats_credentials, nats_ca_file)  # before the import that needs the extra

    from recovery_server.cluster.service import run_worker

    run_service(lambda stop: run_worker(broker, database_url(database, data_dir), workers, health_port, stop))
