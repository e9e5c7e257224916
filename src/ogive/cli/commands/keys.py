"""Make, list and revoke API keys.

Once a key exists, every /v1 request needs one. Running servers see a change within a second or two.
"""

import sys
from argparse import ArgumentParser, Namespace

from ogive.cli.flags import add_flags, open_store


def configure(parser: ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", required=True, title="actions")
    create = actions.add_parser("create", help="make a key and print it, this once")
    create.add_argument(
        "--tenant", default="default", help="whose data it opens (default: what was stored without keys)"
    )
    create.add_argument("--name", default="", help="a note on what the key is for")
    listing = actions.add_parser("list", help="show the keys' ids, tenants and states")
    revoke = actions.add_parser("revoke", help="stop a key from working")
    revoke.add_argument("id", help="the key's id, or the whole key")
    for action in (create, listing, revoke):
        add_flags(action, "data_dir")


def run(arguments: Namespace) -> None:
    from ogive.core.settings import load_settings
    from ogive.core.store.keys import create_key, list_keys, revoke_key

    files = open_store(arguments)
    if arguments.action == "create":
        key, secret = create_key(files, arguments.tenant, arguments.name)
        settings = load_settings()
        where = settings.storage_url or settings.data_dir.absolute()
        print(f"Made key {key.id} for tenant {key.tenant} in {where}. Keep it now: it is not stored.", file=sys.stderr)
        print(secret)
    elif arguments.action == "revoke":
        print(f"Revoked key {revoke_key(files, arguments.id).id}.")
    else:
        print(f"{'ID':<12}  {'TENANT':<20}  {'CREATED':<10}  {'STATE':<7}  NAME")
        for key in list_keys(files):
            state = "revoked" if key.revoked_at else "active"
            print(f"{key.id}  {key.tenant:<20}  {key.created_at:%Y-%m-%d}  {state:<7}  {key.name}".rstrip())
