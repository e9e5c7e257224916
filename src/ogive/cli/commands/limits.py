"""Show or set a tenant's own limits.

The value `default` returns a limit to the service's setting of the same name.
"""

import sys
from argparse import ArgumentParser, Namespace

from ogive.cli.flags import add_flags, open_store
from ogive.core.errors import quoted, suggestion


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("tenant")
    parser.add_argument("--rate-limit", metavar="N", help="requests a second")
    parser.add_argument("--max-queued-jobs", metavar="N", help="jobs waiting for a worker")
    parser.add_argument("--max-stored-bytes", metavar="SIZE", help="banks, datasets and results, such as 50GB")
    add_flags(parser, "data_dir")


def run(arguments: Namespace) -> None:
    from ogive.core.schemas.parsing import validate
    from ogive.core.settings import load_settings
    from ogive.core.store.keys import check_tenant, list_keys
    from ogive.core.store.services import DEFAULT_TENANT, Backend
    from ogive.core.store.tenant_limits import Limits, own_limits, save_limits

    files = open_store(arguments)
    tenant = check_tenant(arguments.tenant)
    known = {DEFAULT_TENANT, *(key.tenant for key in list_keys(files))}
    if tenant not in known:
        print(f"warning: The tenant {quoted(tenant)} has no key.{suggestion(tenant, known)}", file=sys.stderr)
    limits = own_limits(files, tenant)
    flags = {name: getattr(arguments, name) for name in Limits.model_fields}
    if given := {name: value for name, value in flags.items() if value is not None}:
        changes = {name: None if value == "default" else value for name, value in given.items()}
        limits = validate(Limits, limits.model_dump() | changes)
        save_limits(files, tenant, limits)
    for name, value in limits.model_dump().items():
        print(f"{name}: {'default' if value is None else value}")
    print(f"stored_bytes: {Backend(load_settings(), files).services(tenant).stored_bytes()}")
