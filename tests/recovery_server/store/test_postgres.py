"""What only a database server can do to us."""

import asyncio
import subprocess
import sys
from contextlib import closing

import pytest

from benchmarks.support.engines import Postgres
from recovery_server.store.database import Database
from recovery_server.store.startup import wait_for_store
from shared.errors import InputError, MissingExtraError, RetryableError
from tests.support.store import migrated, put, stored
from tests.support.streams import encoded, simulated

MIGRATE_ON_CUE = """
import sys, alembic.command
from recovery_server.store.database import Database
database = Database(sys.argv[1])
print(flush=True), input(), database.migrate(), print(database.identity())
"""


def test_replicas_that_start_together_migrate_once(postgres):
    command = [sys.executable, "-c", MIGRATE_ON_CUE, postgres.new_database()]
    replicas = [subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) for _ in range(2)]
    for replica in replicas:
        replica.stdout.readline()
    for replica in replicas:
        replica.stdin.write(b"\n")
    assert len({replica.communicate()[0] for replica in replicas}) == 1
    assert [replica.returncode for replica in replicas] == [0, 0]


def test_a_crash_of_the_database_loses_nothing_and_fails_no_call_once_it_is_back(site):
    postgres = Postgres(site, fsync=False)
    description, packets = encoded(simulated(6))
    with migrated(url := postgres.new_database()) as idle, migrated(url) as busy:
        put(idle, description, packets[:3])
        postgres.kill()
        with pytest.raises(RetryableError, match="cannot use the database") as refusal, busy.write():
            pass
        assert busy.problem == str(refusal.value)

        async def start_before_the_database():
            waiting = asyncio.create_task(wait_for_store(busy, asyncio.Event()))
            assert not (await asyncio.wait([waiting], timeout=0.1))[0]
            postgres.start()
            return await waiting

        assert asyncio.run(start_before_the_database()) == idle.identity()
        put(idle, description, packets[3:])
        assert stored(busy, description) == [packet.pack() for packet in packets]


@pytest.mark.parametrize(("mistake", "cause"), [("x@", "password authentication failed"), ("", "does not exist")])
def test_a_wrong_password_or_name_is_refused_at_once_without_showing_the_password(postgres, mistake, cause):
    url = postgres.new_database()
    with closing(Database(url.replace("@", mistake) if mistake else url + "x")) as database:
        with pytest.raises(InputError, match=cause) as refusal:
            asyncio.run(wait_for_store(database, asyncio.Event()))
        assert postgres.password not in str(refusal.value)


@pytest.mark.parametrize("url", ["postgresql://me:se@cret@127.0.0.1/name", "mysql://me:secret@127.0.0.1", "secret"])
def test_a_malformed_url_is_refused_without_being_repeated(url):
    with pytest.raises(InputError) as refusal:
        Database(url)
    assert "cret" not in str(refusal.value)


def test_without_the_driver_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "psycopg", None)
    with pytest.raises(MissingExtraError, match="cluster"):
        Database("postgresql://127.0.0.1/name")
