"""`sparsewire token`."""

import json
import os
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Annotated, Literal

import typer

from hop.tokens import Role, TokenStore, create_token, digest_of, list_tokens, revoke_token
from shared.errors import InputError
from sparsewire.cli import service_options as options
from sparsewire.cli.terminal import say

token = typer.Typer(no_args_is_help=True, help="Make, list and revoke the tokens of a server or a gateway.")

Service = Annotated[
    Literal["server", "gateway"] | None,
    typer.Option(help="Whose tokens. Default: the service that has used the data folder, or else the server."),
]


@contextmanager
def _store(service: str | None, data_dir: Path, url: str | None) -> Iterator[tuple[str, TokenStore]]:
    from gateway.spool_file import SPOOL_NAME, SpoolFile
    from recovery_server.store.database import DATABASE_NAME, Database, database_url
    from recovery_server.store.tokens import ServerTokens

    if service is None and not url and (data_dir / SPOOL_NAME).exists():
        if (data_dir / DATABASE_NAME).exists():
            raise InputError(f"both a server and a gateway use {data_dir}; say which with --service")
        service = "gateway"
    if service == "gateway":
        yield f"the gateway in {data_dir}", SpoolFile(data_dir)
        return
    with closing(Database(database_url(url, data_dir))) as database:
        database.migrate()
        yield f"the server on {database.name}", ServerTokens(database)


@token.command()
def create(
    name: Annotated[str | None, typer.Argument(help="Who or what it is for; logs show this.")] = None,
    *,
    role: Annotated[list[Role], typer.Option(help="What it may do. Repeat it for several roles.")],
    device: Annotated[list[str] | None, typer.Option(help="Limit it to this device; repeatable. Default: all.")] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write it here, unless the file already holds its like.")
    ] = None,
    service: Service = None,
    data_dir: options.DataDir = options.DEFAULT_DATA_DIR,
    database: options.DatabaseUrl = None,
) -> None:
    """Make a token and print it, once. From then on the service lets nobody in without one."""
    with _store(service, data_dir, database) as (owner, store):
        if output is None:
            made, secret = create_token(store, name, role, device or [])
            typer.echo(secret)
        elif output.exists():
            held = digest_of(output.read_text(errors="replace").strip())
            wanted = (held, tuple(role), tuple(device or ()), None)
            if not any((each.digest, each.roles, each.devices, each.revoked) == wanted for each in list_tokens(store)):
                raise InputError(f"{output} exists and holds no such token of {owner}; remove it or choose another")
            say(f"{output} already holds such a token")
            return
        else:
            with open(output, "x", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
                try:
                    made, secret = create_token(store, name, role, device or [])
                except BaseException:
                    output.unlink()
                    raise
                file.write(secret + "\n")
    say(f"Made token {made.id} for {owner}")


@token.command("list")
def show(
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    service: Service = None,
    data_dir: options.DataDir = options.DEFAULT_DATA_DIR,
    database: options.DatabaseUrl = None,
) -> None:
    """List tokens. Their secrets are not stored, so they cannot be shown."""
    from rich.console import Console
    from rich.table import Table

    with _store(service, data_dir, database) as (_, store):
        tokens = list_tokens(store)
    if as_json:
        typer.echo(json.dumps([each.model_dump(mode="json", exclude={"digest"}) for each in tokens], indent=2))
        return
    table = Table("id", "name", "roles", "devices", "created", "revoked", box=None)
    for each in tokens:
        dates = (f"{date:%Y-%m-%d}" if date else "" for date in (each.created, each.revoked))
        table.add_row(each.id, each.name, ", ".join(each.roles), ", ".join(each.devices) or "all", *dates)
    Console(markup=False, emoji=False, highlight=False).print(table)


@token.command()
def revoke(
    id_or_name: Annotated[str, typer.Argument(help="As `sparsewire token list` shows it.")],
    service: Service = None,
    data_dir: options.DataDir = options.DEFAULT_DATA_DIR,
    database: options.DatabaseUrl = None,
) -> None:
    """Revoke a token. A running service closes its connections within about a second."""
    with _store(service, data_dir, database) as (owner, store):
        say(f"Revoked token {revoke_token(store, id_or_name).id} of {owner}")
