"""Tokens, foreign pages and TLS, against real processes."""

import json
import ssl
from contextlib import closing

import httpx
import pytest
import trustme
from websockets.exceptions import InvalidStatus

from benchmarks.support.processes import Site, free_port, sparsewire, wait_until
from gateway.spool_file import SpoolFile
from hop.tokens import Role, create_token, revoke_token
from recovery_server.store.database import Database, database_url
from recovery_server.store.tokens import ServerTokens
from shared.messages import INGEST_PATH, Opened, Packets
from tests.support.streams import authorization, encoded, sender, simulated, subscribe, until_closed, upload, websocket


class Ward:
    """A server and a gateway that both need tokens."""

    def __init__(self, site, database):
        self.site, self.secrets = site, []
        self.stores = {"server": ServerTokens(database), "gateway": SpoolFile(site.folder / "gateway")}
        self.token("gateway", Role.READ)
        (site.folder / "uplink").write_text(self.token("server", Role.INGEST))
        self.server = site.server("--log-level", "debug")
        self.gateway = site.gateway(self.server.ws, "--token-file", "uplink", "--log-level", "debug").ready()
        self.server.ready().client.headers.update(authorization(self.token("server", Role.ADMIN)))

    def token(self, service, role, *devices, name=None):
        self.secrets.append(create_token(self.stores[service], name, [role], list(devices))[1])
        return self.secrets[-1]

    def status(self, path, token=None, method="GET", **headers):
        return httpx.request(method, self.server.http + path, headers=authorization(token) | headers).status_code


@pytest.fixture(scope="module")
def ward(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ward")
    with Site(folder) as site, closing(Database(database_url(None, folder / "server"))) as database:
        database.migrate()
        running = Ward(site, database)
        yield running
        site.assert_no_tracebacks()


def test_every_route_with_data_needs_a_token(ward):
    paths = ward.server.get("/openapi.json").json()["paths"]
    statuses = {
        (method, path): ward.status(path.replace("{id}", "any"), method=method)
        for path, methods in paths.items()
        for method in methods
    }
    open_routes = {route for route, status in statuses.items() if status != 401}
    assert open_routes == {("get", "/healthz"), ("get", "/readyz"), ("delete", "/v1/session")}
    for url in (ward.server.ws + INGEST_PATH, ward.server.ws + "/v1/streams/any/live", ward.gateway.ws + INGEST_PATH):
        with pytest.raises(InvalidStatus, match="401"), websocket(url, "sw_wrong"):
            pass
    assert ward.gateway.client.get("/metrics").status_code == 401


def test_a_token_has_only_its_roles_and_devices(ward):
    mine, theirs = encoded(simulated(1), "mine"), encoded(simulated(1), "theirs")
    writer, reader = ward.token("server", Role.INGEST), ward.token("server", Role.READ, "mine")
    for description, packets in (mine, theirs):
        upload(ward.server, description, packets, writer)
    listed = ward.server.client.get("/v1/streams", headers=authorization(reader)).json()
    assert [stream["device"] for stream in listed] == ["mine"]
    assert [ward.status(f"/v1/streams/{each.id}/signal", reader) for each, _ in (mine, theirs)] == [200, 404]
    assert ward.status("/v1/streams", writer) == ward.status(f"/v1/streams/{mine[0].id}", reader, "DELETE") == 403
    assert ward.status(f"/v1/streams/{theirs[0].id}", ward.token("server", Role.ADMIN, "mine"), "DELETE") == 404
    with pytest.raises(InvalidStatus, match="403"), sender(ward.server, reader):
        pass


@pytest.mark.parametrize("hop", ["server", "gateway"])
def test_one_device_cannot_write_to_or_take_over_the_stream_of_another(ward, hop):
    description, packets = encoded(simulated(2), f"owner-{hop}")
    upload(getattr(ward, hop), description, packets[:1], ward.token(hop, Role.INGEST, description.device))
    with sender(getattr(ward, hop), ward.token(hop, Role.INGEST, "other")) as link:
        assert link.open(description).code == "forbidden"
        assert link.open(description.model_copy(update={"device": "other"})).code == "conflict"
        assert link.ask(Packets(0, [packets[1].pack()])).code == "invalid"
        posing = {"id": f"posing-{hop}", "device": "other", "reference_for": description.id}
        assert link.open(description.model_copy(update=posing)) == Opened(0)
        link.store(packets)
    wait_until(lambda: ward.server.client.get(f"/v1/streams/posing-{hop}").status_code == 200)
    assert ward.server.stream(description.device, epochs_received=1)["reference"] is None


def test_revoking_closes_open_connections(ward):
    description, packets = encoded(simulated(2), "revoked")
    writer, reader = ward.token("gateway", Role.INGEST, name="gone"), ward.token("server", Role.READ, name="gone")
    upload(ward.gateway, description, packets[:1], writer)
    ward.server.stream("revoked")
    with sender(ward.gateway, writer) as link, subscribe(ward.server, description.id, token=reader) as live:
        for store in ward.stores.values():
            revoke_token(store, "gone")
        assert [until_closed(socket)[1].code for socket in (link.socket, live)] == [4401, 4401]
    assert ward.status("/v1/streams", reader) == 401


def test_a_refused_sensor_gives_up_with_the_reason(ward):
    token = ward.token("gateway", Role.INGEST, "another")
    done = sparsewire("sensor", "--gateway", ward.gateway.ws, "--device", "bed", "--token", token, check=False)
    assert done.returncode == 1
    assert "may not write for the device 'bed'" in done.stderr


def test_a_browser_signs_in_with_a_cookie_that_other_sites_cannot_use(ward):
    with httpx.Client(base_url=ward.server.http) as browser:
        cookie = browser.post("/v1/session", headers=authorization(ward.token("server", Role.READ))).headers[
            "set-cookie"
        ]
        assert "HttpOnly" in cookie and "SameSite=strict" in cookie
        assert browser.get("/v1/session").json()["roles"] == ["read"]
        assert browser.get("/v1/streams", headers={"Origin": "http://127.0.0.1:1"}).status_code == 403
        browser.delete("/v1/session")
        assert browser.get("/v1/streams").status_code == 401


def test_secrets_are_in_neither_stores_nor_debug_logs(ward):
    assert ward.status("/v1/streams", ward.token("server", Role.READ)) == 200
    files = [path for path in ward.site.folder.rglob("*") if path.is_file() and path.name != "uplink"]
    everything = b"".join(path.read_bytes() for path in files)
    assert b"digest" in everything
    assert not [secret for secret in ward.secrets if secret.encode() in everything]


def test_without_tokens_only_this_machines_own_pages_and_programs_get_in(site):
    server = site.server()
    gateway = site.gateway(server.ws).ready()
    for service in (server.ready(), gateway):
        assert service.client.get("/metrics", headers={"Origin": service.http}).status_code == 200
        for foreign in ({"Host": f"rebound.test:{service.port}"}, {"Origin": "http://page.test"}, {"Origin": "null"}):
            assert service.client.get("/metrics", headers=foreign).status_code == 403
        with pytest.raises(InvalidStatus, match="403"), websocket(service.ws + INGEST_PATH, origin="http://page.test"):
            pass

    with sender(gateway) as link:
        folder = ["--data-dir", site.folder / "gateway"]
        secret = sparsewire("token", "create", "[b]first", "--role", "read", *folder).stdout.strip()
        assert until_closed(link.socket)[1].code == 4401
    assert gateway.client.get("/metrics", headers=authorization(secret)).status_code == 200
    assert "[b]first" in sparsewire("token", "list", *folder).stdout
    sparsewire("token", "revoke", "[b]first", *folder)
    assert json.loads(sparsewire("token", "list", "--json", *folder).stdout)[0]["revoked"]
    wait_until(lambda: gateway.client.get("/metrics", headers=authorization(secret)).status_code == 401)
    assert gateway.client.get("/metrics").status_code == 401


@pytest.mark.parametrize("service", [["server"], ["gateway", "--server", "ws://127.0.0.1:1"]])
def test_without_tokens_a_service_refuses_to_listen_beyond_loopback(tmp_path, service):
    done = sparsewire(*service, "--host", "0.0.0.0", "--port", free_port(), "--data-dir", tmp_path, check=False)
    assert (done.returncode, "sparsewire token create" in done.stderr) == (1, True)


def test_every_hop_runs_over_tls_with_a_private_ca(site, tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "host.pem")
    server = site.server("--tls-cert", "host.pem")
    gateway = site.gateway(f"wss://127.0.0.1:{server.port}", "--tls-cert", "host.pem", "--ca-file", "ca.pem").ready()
    url, options = f"wss://127.0.0.1:{gateway.port}", ["--duration", 3, "--speed", 0]
    untrusting, trusting = site.sensor(url, "a", *options), site.sensor(url, "b", *options, "--ca-file", "ca.pem")
    assert (untrusting.wait(), trusting.wait()) == (1, 0)
    assert "--ca-file" in untrusting.output()

    context, address = ssl.create_default_context(cafile=tmp_path / "ca.pem"), f"127.0.0.1:{server.ready().port}"
    (stream,) = wait_until(lambda: httpx.get(f"https://{address}/v1/streams", verify=context).json())
    with websocket(f"wss://{address}/v1/streams/{stream['id']}/live?from_seq=0", ssl=context) as live:
        assert [message["type"] for message in until_closed(live)[0]] == ["stream", "epoch", "epoch", "epoch", "end"]
