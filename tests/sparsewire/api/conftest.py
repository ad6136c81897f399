import pytest

from benchmarks.support.processes import Site
from sparsewire import Client


@pytest.fixture(scope="package")
def server(tmp_path_factory):
    """One server for these tests, each of which uses devices of its own."""
    with Site(tmp_path_factory.mktemp("api")) as site:
        yield site.server().ready()
        site.assert_no_tracebacks()


@pytest.fixture
def client(server):
    return Client(server.http)
