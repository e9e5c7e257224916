"""Score a file of responses with a file of items.

Without --output, a terminal shows the first scores and a pipe gets them all as CSV.
"""

import sys
from argparse import ArgumentParser, Namespace
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING

from ogive.cli.file_flags import add_item_flags, add_shared, given
from ogive.core.analyses.catalogue import find_analysis

if TYPE_CHECKING:
    from ogive.client.display import Display
    from ogive.client.result import Result

# The request's own list would load its schema for --help.
METHODS = ("eap", "map", "mle", "wle", "tcc", "sum_eap")
_SHOWN_ROWS = 20


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "items", type=Path, metavar="ITEMS", help="an item file or a bank in JSON; with --url, or an id"
    )
    parser.add_argument("responses", type=Path, metavar="RESPONSES", help="a table, wide or long")
    parser.add_argument("--method", choices=METHODS, help="the estimator (default: eap)")
    add_item_flags(parser)
    add_shared(parser, "the scores (.csv, .xlsx, .parquet, .json) or a report (.html)", "special_codes.9=lowest")


def run(arguments: Namespace) -> None:
    from ogive.cli.workbench import workbench

    analysis = find_analysis("batch-scores")
    with workbench(arguments, [arguments.items, arguments.responses], []) as bench:
        request = bench.fields(analysis, given(arguments, "method"))
        bench.add_bank(request, "bank", arguments.items)
        dataset = bench.dataset(arguments.responses, request)
        result = bench.run(analysis, request, dataset)
        for path in arguments.output:
            if path.suffix.lower() == ".html":
                bench.save_report(result, path)
            else:
                bench.save_table(result, "scores", path)
        if not arguments.output:
            _show_scores(result, bench.display)


def _show_scores(result: "Result", display: "Display") -> None:
    from ogive.core.tables.writing import write_table

    batches = result.batches("scores")
    if not sys.stdout.isatty():
        sys.stdout.buffer.writelines(write_table(batches, "csv"))
        sys.stdout.flush()
        return
    rows = chain.from_iterable(batch.iter_rows(named=True) for batch in batches)
    display.table(list(islice(rows, _SHOWN_ROWS)))
    if result["persons"] > _SHOWN_ROWS:
        display.note(f"\nThe first {_SHOWN_ROWS} of {result['persons']:,}. -o scores.csv saves all.")
