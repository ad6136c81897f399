"""`sparsewire server`."""

import os
from typing import Annotated

from sparsewire.cli import service_options as options
from sparsewire.cli.service_options import setting

DEFAULT_WORKERS = min(os.cpu_count() or 1, 4)


def server(
    host: options.Host = "127.0.0.1",
    port: options.Port = options.SERVER_PORT,
    data_dir: options.DataDir = options.DEFAULT_DATA_DIR,
    workers: Annotated[int, setting("workers", "Processes for live recovery.", min=1, max=256)] = DEFAULT_WORKERS,
    database: options.DatabaseUrl = None,
    cache_mb: Annotated[int, setting("cache-mb", "Memory for recovered samples.", min=1)] = 64,
    tls_cert: options.TlsCert = None,
    tls_key: options.TlsKey = None,
    log_level: options.Level = "info",
) -> None:
    """Store packets, recover signals, and serve the API and the dashboard."""
    from hop.listen import Listener
    from hop.logs import configure_logging
    from hop.tasks import run_service
    from recovery_server.service import ServerSettings, run_server

    configure_logging("server", log_level)
    listener = Listener(host, port, tls_cert, tls_key)
    settings = ServerSettings(listener, data_dir, database, workers, options.megabytes(cache_mb))
    run_service(lambda stop: run_server(settings, stop))
