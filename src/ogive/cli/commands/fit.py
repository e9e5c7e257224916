"""Fit a regression, mixed model, latent regression or Bayesian model to a file.

The request is made of --request, then the formula, --bank and --set.
"""

from argparse import ArgumentParser, Namespace
from dataclasses import asdict
from pathlib import Path

from ogive.cli.file_flags import add_item_flags, add_pairs, add_shared, given
from ogive.core.errors import OgiveError, quoted


def configure(parser: ArgumentParser) -> None:
    usual = "regression, mixed-model, latent-regression, bayesian-model, or any other kind of job"
    parser.add_argument("kind", metavar="KIND", help=usual)
    parser.add_argument("data", type=Path, metavar="DATA", help="a table")
    parser.add_argument("formula", nargs="?", metavar="FORMULA", help="such as 'score ~ prior + (1 | school)'")
    parser.add_argument("--family", help="such as binomial (default: gaussian)")
    parser.add_argument("--request", type=Path, metavar="FILE", help="the request in JSON, without its dataset")
    parser.add_argument("--bank", type=Path, metavar="ITEMS", help="an item file, for a request that takes a bank")
    add_item_flags(parser)
    add_pairs(parser, "--table", "save a table, such as random_effects=effects.csv", "NAME=FILE")
    add_shared(
        parser, "the result (.json), its estimates (.csv, .xlsx, .parquet) or a report (.html)", "cluster=school"
    )


def run(arguments: Namespace) -> None:
    from ogive.cli.fitting import finish
    from ogive.cli.workbench import workbench
    from ogive.core.analyses.catalogue import job_kinds
    from ogive.core.schemas.parsing import parse_json
    from ogive.core.tables.repeated_names import repeated_names

    kind = next((name for name in job_kinds() if arguments.kind.replace("_", "-") in (name, f"{name}s")), None)
    if kind is None:
        raise OgiveError(f"There is no kind {quoted(arguments.kind)}. The kinds are {', '.join(sorted(job_kinds()))}.")
    inputs = [arguments.data, arguments.request, arguments.bank]
    with workbench(arguments, inputs, [path for _, path in arguments.table]) as bench:
        text = arguments.request.read_bytes() if arguments.request else b"{}"
        request = parse_json(text)
        bench.display.warn(map(asdict, repeated_names(text, request)))
        if not isinstance(request, dict):
            raise OgiveError(f"{arguments.request} must hold a JSON object.")
        request |= bench.fields(kind, given(arguments, "formula", "family"))
        bench.add_bank(request, "bank", arguments.bank)
        dataset = bench.dataset(arguments.data, request)
        finish(bench, kind, request, dataset, arguments.table)
