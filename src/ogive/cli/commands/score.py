"""Score a file of responses with a file of items.

Without --output, a terminal shows the first scores and a pipe gets them all as CSV.
"""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from ogive.cli.file_flags import add_item_flags, add_shared, given
from ogive.core.analyses.catalogue import find_analysis

if TYPE_CHECKING:
    from ogive.client.display import Display
    from ogive.client.sessions import Finished

_SHOWN_ROWS = 20


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "items", type=Path, metavar="ITEMS", help="an item file or a bank in JSON; with --url, or an id"
    )
    parser.add_argument("responses", type=Path, metavar="RESPONSES", help="a table, wide or long")
    parser.add_argument("--method", choices=["eap", "map", "mle", "wle"], help="the estimator (default: eap)")
    add_item_flags(parser)
    add_shared(parser, "the scores (.csv, .xlsx, .parquet, .json) or a report (.html)", "special_codes.9=lowest")


def run(arguments: Namespace) -> None:
    from ogive.cli.workbench import workbench

    analysis = find_analysis("batch-scores")
    with workbench(arguments, [arguments.items, arguments.responses], []) as bench:
        request = bench.fields(analysis, given(arguments, "method"))
        bench.add_bank(request, "bank", arguments.items)
        dataset = bench.dataset(arguments.responses, request)
        finished = bench.run(analysis, request)
        for path in arguments.output:
            if path.suffix.lower() == ".html":
                bench.save_report(analysis, request, finished, dataset, path)
            else:
                bench.save_tables(finished, [("scores", path)])
        if not arguments.output:
            _show_scores(finished, bench.display)


def _show_scores(finished: "Finished", display: "Display") -> None:
    from ogive.core.tables.writing import write_table

    if not sys.stdout.isatty():
        sys.stdout.buffer.writelines(write_table(finished.batches("scores"), "csv"))
        sys.stdout.flush()
        return
    display.table(finished.head("scores", _SHOWN_ROWS).to_dicts())
    if finished.result["persons"] > _SHOWN_ROWS:
        display.note(f"\nThe first {_SHOWN_ROWS} of {finished.result['persons']:,}. -o scores.csv saves all.")
