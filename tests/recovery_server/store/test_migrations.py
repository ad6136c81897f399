"""store-v1.db holds one simulated stream of 130 epochs, with a marker and a gap, a deleted stream and a token."""

import shutil
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from hop.tokens import digest_of, list_tokens
from recovery_server.store.packets import read_markers
from recovery_server.store.recovery import checkpoint_before, read_holes
from recovery_server.store.schema import metadata
from recovery_server.store.streams import find_stream, open_stream
from recovery_server.store.tokens import ServerTokens
from recovery_server.workers.context import Context
from recovery_server.workers.history import rebuild
from shared.errors import DeletedError, FormatError
from shared.packets import Marker
from tests.support.store import migrated, row_counts


def test_migrations_give_the_tables_of_schema_py(store_url):
    with migrated(store_url) as database, database.read() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []


def test_a_store_keeps_its_identity_and_shares_it_with_no_other(store_url, tmp_path):
    with migrated(store_url) as first, migrated(store_url) as again, migrated(f"sqlite:///{tmp_path}/b.db") as other:
        assert first.identity() == again.identity() != other.identity()


def test_a_store_from_a_later_release_is_refused(store_url):
    with migrated(store_url) as database:
        with database.write() as connection:
            connection.exec_driver_sql("UPDATE alembic_version SET version_num = '999'")
        with pytest.raises(FormatError, match="upgrade Sparsewire"):
            database.migrate()


def test_a_version_1_store_opens_whole(tmp_path):
    path = shutil.copy(Path(__file__).with_name("store-v1.db"), tmp_path)
    with migrated(f"sqlite:///{path}") as database:
        stream = find_stream(database, "kept")
        assert (stream.device, stream.epochs_recovered, stream.ended) == ("bed", 129, True)
        rows = {"packets": 130, "markers": 1, "summaries": 129, "holes": 1, "checkpoints": 1}
        assert row_counts(database, stream.key) == rows
        assert read_markers(database, stream.key, 0, stream.samples) == [Marker(70, "eyes closed", 3)]
        assert [hole[:3] for hole in read_holes(database, stream.key, 0, 130)] == [(5, 6, "gap")]
        assert checkpoint_before(database, stream.key, 130).seq == 128
        statuses = [segment.status for segment, _ in rebuild(Context(database), stream, 128, 131)]
        assert statuses == ["epoch", "epoch", "end"]
        (token,) = list_tokens(ServerTokens(database))
        assert (token.name, token.roles, token.digest) == ("ward", ("read",), digest_of("example"))
        with pytest.raises(DeletedError):
            open_stream(database, stream.description.model_copy(update={"id": "deleted"}))
