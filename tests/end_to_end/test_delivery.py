"""Sensor, gateway and server as real processes."""

import io
import resource
import signal
import subprocess
import sys

import numpy as np
import psutil
import pytest

from benchmarks.support.processes import free_port, sparsewire, wait_until
from shared.messages import Packets, Stored, pack_message, unpack_message
from tests.support.streams import (
    decoded,
    encoded,
    samples_in,
    sender,
    simulated,
    subscribe,
    until_closed,
    upload,
)


def signal_of(server, stream):
    return np.load(io.BytesIO(server.get(f"/v1/streams/{stream['id']}/signal", format="npy").content))


def test_a_subscriber_gets_the_samples_of_offline_decode_whatever_starts_first(site, tmp_path):
    recording, profiles = tmp_path / "in.npy", ("classic", "joint", "predictive")
    np.save(recording, simulated(140, channels=4) * 0.37)
    options = ["--rate", 250, "--epoch", 64]
    server_port, gateway_port = free_port(), free_port()
    url = f"ws://127.0.0.1:{gateway_port}"
    sensors = [site.sensor(url, name, recording, "--profile", name, "--speed", 0, *options) for name in profiles]
    sensors[0].logged("no link; will keep trying")
    gateway = site.gateway(f"ws://127.0.0.1:{server_port}", port=gateway_port)
    assert [sensor.wait() for sensor in sensors] == [0, 0, 0]
    assert gateway.metric("gateway_spool_packets") == 3 * 141
    gateway.kill()
    gateway.start()
    server = site.server(port=server_port).ready()
    for profile in profiles:
        with subscribe(server, server.stream(profile)["id"]) as live:
            messages, _ = until_closed(live)
        sparsewire("encode", recording, "-o", tmp_path / "in.swire", "--profile", profile, *options)
        sparsewire("decode", tmp_path / "in.swire", "-o", tmp_path / "out.npy")
        np.testing.assert_array_equal(samples_in(messages), np.load(tmp_path / "out.npy"))
    wait_until(lambda: gateway.metric("gateway_spool_packets") == 0)
    workers = server.children()
    assert (server.stop(), gateway.stop(signal.SIGINT)) == (0, 0)
    assert not any(worker.is_running() for worker in workers)


def test_recovery_outlives_a_dead_worker_and_a_dead_server(site):
    server = site.server().ready()
    description, packets = encoded(simulated(20))
    upload(server, description, packets[:5])
    server.stream("bed", epochs_recovered=5)
    server.children()[0].kill()
    upload(server, description, packets[5:10])
    server.stream("bed", epochs_recovered=10)

    (worker,) = server.children()
    worker.suspend()
    upload(server, description, packets[10:])
    assert server.stream("bed", epochs_received=20)["epochs_recovered"] == 10
    assert server.metric("lag_seconds") == pytest.approx(10, abs=0.1)
    server.kill()
    worker.kill()
    server.start()
    stream = server.ready().stream("bed", state="ended")
    np.testing.assert_array_equal(signal_of(server, stream), decoded(description, packets))


@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")
@pytest.mark.parametrize("hop", ["server", "gateway"])
def test_a_full_disk_stops_acknowledgements_and_shows_in_readyz(site, hop):
    service = (site.server() if hop == "server" else site.gateway(f"ws://127.0.0.1:{free_port()}")).ready()
    description, packets = encoded(simulated(2), profile="raw")
    process = psutil.Process(service.popen.pid)
    limits = process.rlimit(resource.RLIMIT_FSIZE)
    with sender(service) as link:
        link.open(description)
        process.rlimit(resource.RLIMIT_FSIZE, (4096, limits[1]))  # no file can grow past this
        link.socket.send(pack_message(Packets(0, [packets[0].pack()])))
        wait_until(lambda: "disk" in service.client.get("/readyz").text)
        assert (service.client.get("/readyz").status_code, service.get("/healthz").status_code) == (503, 200)
        with pytest.raises(TimeoutError):
            link.socket.recv(0.3)
        process.rlimit(resource.RLIMIT_FSIZE, limits)
        assert unpack_message(link.socket.recv(60)) == Stored(0, 0)
    wait_until(lambda: service.client.get("/readyz").status_code == 200)


def test_a_full_spool_makes_a_file_wait_until_the_server_is_back(site, tmp_path):
    recording, port = simulated(200, channels=8), free_port()
    np.save(tmp_path / "in.npy", recording)
    gateway = site.gateway(f"ws://127.0.0.1:{port}", "--spool-mb", 0.05).ready()
    options = ["--rate", 64, "--profile", "raw", "--speed", 0, "--buffer-mb", 0.05]
    sensor = site.sensor(gateway.ws, "bed", tmp_path / "in.npy", *options)
    wait_until(lambda: "spool is full" in gateway.client.get("/readyz").text)
    assert sensor.popen.poll() is None
    assert gateway.metric("gateway_spool_bytes") < 120_000
    server = site.server(port=port).ready()
    assert sensor.wait() == 0
    np.testing.assert_array_equal(signal_of(server, server.stream("bed", state="ended", gaps=0)), recording)


def test_a_stopped_sensor_ends_its_stream_and_its_reference_stays_apart(site):
    server = site.server().ready()
    sensor = site.sensor(server.ws, "bed", "--speed", 20, "--reference")
    wait_until(lambda: server.stream("bed")["epochs_recovered"] > 3)
    assert sensor.stop() == 0
    stream = server.stream("bed", state="ended")
    reference = wait_until(
        lambda: (info := server.get(f"/v1/streams/{stream['reference']}").json())["state"] == "ended" and info
    )
    assert len(server.get("/v1/streams").json()) == 1
    assert stream["bits_per_sample"] < 1.2 < 32 < reference["bits_per_sample"]
    assert np.corrcoef(signal_of(server, stream)[:, 0], signal_of(server, reference)[:, 0])[0, 1] > 0.5


@pytest.mark.parametrize("module", ["gateway.service", "sparsewire.cli.sensor_run"])
def test_sensor_and_gateway_load_nothing_heavy(module):
    script = f"import sys, sparsewire.cli.app, {module}; print({{'scipy', 'fastapi', 'numba'}} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


def test_sigterm_is_clean_with_a_subscriber_and_a_download_that_do_not_read(site):
    server = site.server().ready()
    description, packets = encoded(simulated(400, 64), profile="raw")
    upload(server, description, packets)
    with (
        subscribe(server, description.id, max_queue=1, close_timeout=0),
        server.client.stream("GET", f"/v1/streams/{description.id}/signal?format=npy"),
    ):
        server.stream("bed", state="ended")
        assert server.stop() == 0
    assert server.entries()[-1]["message"] == "stopped"
