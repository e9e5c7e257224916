"""Make, list and revoke API keys.

Once a key exists, every /v1 request needs one. Running servers see a change within a second or two.
"""

import re
import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING

from ogive.cli.flags import add_flags, open_store

if TYPE_CHECKING:
    from ogive.core.store.files import FileStore

_SPAN = re.compile(r"(?P<count>[0-9]{1,5})(?P<unit>[dh])")


def configure(parser: ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", required=True, title="actions")
    create = actions.add_parser("create", help="make a key and print it, this once")
    create.add_argument(
        "--tenant", default="default", help="whose data it opens (default: what was stored without keys)"
    )
    create.add_argument("--name", default="", help="a note on what the key is for")
    create.add_argument(
        "--scope", choices=["all", "score"], default="all", help="`score` allows scoring and adaptive steps alone"
    )
    create.add_argument(
        "--expires",
        type=_expiry,
        metavar="WHEN",
        help="a span such as 90d or 12h, or a date or time, by default in UTC",
    )
    listing = actions.add_parser("list", help="show the keys' ids, tenants and states")
    revoke = actions.add_parser("revoke", help="stop a key from working")
    revoke.add_argument("id", help="the key's id, or the whole key")
    for action in (create, listing, revoke):
        add_flags(action, "data_dir")


def run(arguments: Namespace) -> None:
    from ogive.core.store.keys import revoke_key

    files = open_store(arguments)
    if arguments.action == "create":
        _create(files, arguments)
    elif arguments.action == "revoke":
        print(f"Revoked key {revoke_key(files, arguments.id).id}.")
    else:
        _list(files)


def _create(files: "FileStore", arguments: Namespace) -> None:
    from ogive.core.settings import load_settings
    from ogive.core.store.keys import create_key

    key, secret = create_key(files, arguments.tenant, arguments.name, arguments.scope, arguments.expires)
    settings = load_settings()
    where = settings.storage_url or settings.data_dir.absolute()
    print(f"Made key {key.id} for tenant {key.tenant} in {where}. Keep it now: it is not stored.", file=sys.stderr)
    print(secret)


def _list(files: "FileStore") -> None:
    from ogive.core.store.keys import list_keys

    print(f"{'ID':<12}  {'TENANT':<20}  {'CREATED':<10}  {'STATE':<7}  NAME")
    for key in list_keys(files):
        # After the name, so that the columns before it stay where scripts expect them.
        notes = [key.name] if key.name else []
        if key.scope != "all":
            notes.append(f"[scope {key.scope}]")
        if key.expires_at:
            notes.append(f"[expires {key.expires_at.astimezone(UTC):%Y-%m-%d %H:%M} UTC]")
        print(f"{key.id}  {key.tenant:<20}  {key.created_at:%Y-%m-%d}  {key.state:<7}  {' '.join(notes)}".rstrip())


def _expiry(text: str) -> datetime:
    now = datetime.now(UTC)
    if span := _SPAN.fullmatch(text):
        unit = timedelta(days=1) if span["unit"] == "d" else timedelta(hours=1)
        moment = now + int(span["count"]) * unit
    else:
        try:
            moment = datetime.fromisoformat(text)
        except ValueError:
            raise ArgumentTypeError(f"{text!r} is neither a span such as 90d nor a date such as 2031-06-30") from None
        moment = moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    if moment <= now:
        raise ArgumentTypeError(f"{text!r} is not in the future")
    return moment
