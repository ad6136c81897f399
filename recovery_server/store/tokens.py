"""The server's tokens. They live in the database, so every replica sees the same ones."""

from sqlalchemy import select

from recovery_server.store.database import Database
from recovery_server.store.schema import tokens


class ServerTokens:
    def __init__(self, database: Database) -> None:
        self._database = database

    def tokens(self) -> list[str]:
        with self._database.read() as connection:
            return list(connection.scalars(select(tokens.c.record).order_by(tokens.c.id)))

    def save_token(self, token_id: str, record: str) -> None:
        statement = self._database.insert(tokens).values(id=token_id, record=record)
        with self._database.write() as connection:
            connection.execute(statement.on_conflict_do_update(index_elements=["id"], set_={"record": record}))
