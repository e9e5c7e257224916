"""Estimate item parameters from a file of responses.

Unless --items says otherwise, the items are the columns that hold a few whole numbers.
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from ogive.cli.file_flags import add_item_flags, add_pairs, add_shared, given
from ogive.core.analyses.catalogue import find_analysis
from ogive.core.errors import OgiveError, listed, quoted


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("responses", type=Path, metavar="RESPONSES", help="a table with a row per person")
    parser.add_argument("--model", help="such as rasch, 3pl or gpcm (default: 2pl, or graded for several categories)")
    parser.add_argument("--items", metavar="A,B", help="the item columns; * matches any text")
    parser.add_argument("--ignore", metavar="A,B", help="columns that are not items; * matches any text")
    add_pairs(parser, "--dimension", "a dimension and its items, such as 'calm=calm*'", "NAME=A,B")
    parser.add_argument("--group", metavar="COLUMN", help="groups that get a mean and covariance each")
    parser.add_argument("--weights", metavar="COLUMN", help="case weights")
    parser.add_argument("--anchors", type=Path, metavar="ITEMS", help="an item file whose items stay fixed")
    add_item_flags(parser)
    parser.add_argument("--scores", type=Path, metavar="FILE", help="save the persons' scores")
    add_pairs(parser, "--table", "save another table, such as item_fit=fit.csv", "NAME=FILE")
    add_shared(parser, "the items (.csv, .xlsx, .parquet), the bank (.json) or a report (.html)", "covariates='~ age'")


def run(arguments: Namespace) -> None:
    from ogive.cli.results import run_and_report
    from ogive.cli.workbench import workbench

    analysis = find_analysis("calibration")
    tables = list(arguments.table)
    if arguments.scores:
        tables.append(("scores", arguments.scores))
    with workbench(arguments, [arguments.responses, arguments.anchors], [path for _, path in tables]) as bench:
        request = bench.fields(analysis, given(arguments, "model", "group", "weights"))
        bench.add_bank(request, "anchors", arguments.anchors)
        dataset = bench.dataset(arguments.responses, request)
        names = [column["name"] for column in dataset.summary["columns"]]
        if arguments.dimension:
            bench.supersede(request, {"dimensions": _dimensions(arguments, names)}, "--dimension")
        if arguments.items:
            bench.supersede(request, {"items": _matching(arguments.items, names)}, "--items")
        if "items" not in request or arguments.items or arguments.ignore:
            request["items"] = _items(arguments, request, dataset.summary["columns"])
            if others := [name for name in names if name not in request["items"]]:
                bench.display.note(f"{len(request['items']):,} items. Not taken as items: {listed(others, 12)}.")
        run_and_report(bench, analysis, request, dataset, tables, json_is_bank=True)


def _dimensions(arguments: Namespace, names: list[str]) -> dict[str, list[str]]:
    """A dimension that is named twice has the items of both, and none has those to be ignored."""
    ignored = set(_matching(arguments.ignore or "", names))
    dimensions: dict[str, list[str]] = {}
    for dimension, patterns in arguments.dimension:
        members = dimensions.setdefault(dimension, [])
        members += [name for name in _matching(patterns, names) if name not in ignored and name not in members]
    return dimensions


def _items(arguments: Namespace, request: dict[str, Any], columns: list[dict[str, Any]]) -> list[str]:
    from ogive.core.formula import parse_formula

    names = [column["name"] for column in columns]
    unwanted = {request.get("group"), request.get("weights"), request.get("person")}
    unwanted |= set(_matching(arguments.ignore or "", names))
    for field in ("covariates", "difficulty"):
        if request.get(field):
            unwanted |= set(parse_formula(request[field], f"/{field}", response=False).columns)
    if "items" in request:
        chosen = request["items"]
    elif arguments.dimension:
        chosen = [name for name in names if any(name in members for members in request["dimensions"].values())]
    else:
        chosen = [column["name"] for column in columns if column["item_like"]]
    chosen = [name for name in chosen if name not in unwanted]
    if not chosen:
        raise OgiveError(f"No column holds a few whole numbers. Name the items with --items, from {listed(names)}.")
    return chosen


def _matching(patterns: str, names: list[str]) -> list[str]:
    from fnmatch import fnmatchcase

    found = []
    for pattern in filter(None, map(str.strip, patterns.split(","))):
        alike = [name for name in names if fnmatchcase(name.casefold(), pattern.casefold().replace("[", "[[]"))]
        if not alike:
            raise OgiveError(f"No column matches {quoted(pattern)}. The file has {listed(names)}.")
        found += [pattern] if pattern in names else alike
    return list(dict.fromkeys(found))
