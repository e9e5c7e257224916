"""Run any analysis, such as a regression, a mixed model or a summed-score table.

The request is made of --request, then the formula, the files and --set.
"""

from argparse import ArgumentParser, Namespace, RawDescriptionHelpFormatter
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ogive.cli.file_flags import add_item_flags, add_pairs, add_shared, given
from ogive.core.analyses.catalogue import CATALOGUE, find_analysis
from ogive.core.errors import OgiveError

if TYPE_CHECKING:
    from ogive.cli.workbench import Workbench


def configure(parser: ArgumentParser) -> None:
    parser.formatter_class = RawDescriptionHelpFormatter
    parser.epilog = "kinds:\n" + "\n".join(f"  {analysis.name:<20}{analysis.title}" for analysis in CATALOGUE)
    parser.add_argument("kind", metavar="KIND", help="the analysis, from the list below")
    parser.add_argument("data", nargs="?", type=Path, metavar="DATA", help="a table, if the analysis takes a dataset")
    parser.add_argument("formula", nargs="?", metavar="FORMULA", help="such as 'score ~ prior + (1 | school)'")
    parser.add_argument("--family", help="such as binomial (default: gaussian)")
    parser.add_argument("--request", type=Path, metavar="FILE", help="the request in JSON, without its dataset")
    parser.add_argument("--bank", type=Path, metavar="ITEMS", help="an item file, for a request that takes a bank")
    add_pairs(parser, "--bank-as", "an item file for another field, such as anchors=old.csv", "FIELD=ITEMS")
    add_pairs(parser, "--data-as", "a table for a field's `dataset`, such as base=old.csv", "FIELD=DATA")
    add_item_flags(parser)
    add_pairs(parser, "--table", "save a table, such as random_effects=effects.csv", "NAME=FILE")
    outputs = "the result (.json), its estimates (.csv, .xlsx, .parquet) or a report (.html)"
    add_shared(parser, outputs, "cluster=school")


def run(arguments: Namespace) -> None:
    from ogive.cli.results import run_and_report
    from ogive.cli.workbench import workbench

    analysis = find_analysis(arguments.kind)
    item_files = {field: Path(path) for field, path in arguments.bank_as}
    if arguments.bank or not item_files:
        item_files["bank"] = arguments.bank
    data_files = {field: Path(path) for field, path in arguments.data_as}
    inputs = [arguments.data, arguments.request, *item_files.values(), *data_files.values()]
    with workbench(arguments, inputs, [path for _, path in arguments.table]) as bench:
        request = _read_request(arguments.request, bench) if arguments.request else {}
        request |= bench.fields(analysis, given(arguments, "formula", "family"))
        for field, path in item_files.items():
            bench.add_bank(request, field, path)
        for field, path in data_files.items():
            form = request.setdefault(field, {})
            if not isinstance(form, dict):
                raise OgiveError(f"--data-as needs `{field}` to be an object, in which it sets `dataset`.")
            bench.dataset(path, form)
        if arguments.data is None and "dataset" in analysis.example and "dataset" not in request:
            raise OgiveError(f"A {analysis.name} needs a table: name its file after the kind.")
        dataset = bench.dataset(arguments.data, request) if arguments.data else None
        run_and_report(bench, analysis, request, dataset, arguments.table)


def _read_request(path: Path, bench: "Workbench") -> dict[str, Any]:
    from ogive.core.schemas.parsing import parse_json
    from ogive.core.tables.repeated_names import repeated_names

    text = path.read_bytes()
    request = parse_json(text)
    for notice in repeated_names(text, request):
        bench.display.warn(notice.message)
    if not isinstance(request, dict):
        raise OgiveError(f"{path} must hold a JSON object.")
    return request
