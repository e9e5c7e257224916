"""Running an analysis, showing its result, and saving what was asked for."""

from collections.abc import Sequence
from pathlib import Path

import polars as pl

from ogive.cli.workbench import Workbench
from ogive.client.handles import Bank, Dataset
from ogive.client.outputs import save_json, save_table
from ogive.client.result import Result
from ogive.client.sessions import Json
from ogive.client.summaries import main_table, show_result
from ogive.core.analyses.analysis import Analysis
from ogive.core.banks.schema import MAX_ITEMS
from ogive.core.errors import OgiveError
from ogive.core.irt.models.bank import JOINT_MODELS

# The values of a prior's fields that say no more than its absence would.
_STANDARD_NORMAL = ([0], [[1]], "normal")


def run_and_report(
    bench: Workbench,
    analysis: Analysis,
    request: Json,
    dataset: Dataset | None,
    tables: Sequence[tuple[str, str | Path]],
    json_is_bank: bool = False,
) -> None:
    """With `json_is_bank`, an output in JSON gets the result's bank instead of the result."""
    result = bench.run(analysis, request, dataset)
    # Files come first, since a reader of the output, such as head, may end this process early.
    try:
        for path in bench.arguments.output:
            if path.suffix.lower() == ".html":
                bench.save_report(result, path)
            elif path.suffix.lower() == ".json":
                save_json(_bank_of(result, path) if json_is_bank else result.json, path)
                bench.display.wrote(path)
            else:
                _save_estimates(bench, result, path)
        for name, table_path in tables:
            bench.save_table(result, name, table_path)
    finally:
        item_fit = result.table("item_fit").head(MAX_ITEMS).to_dicts() if "item_fit" in result.tables else None
        show_result(result.json, bench.display, item_fit)
    if bench.arguments.url and isinstance(result.bank, Bank):
        bench.display.note(f"The service keeps the bank as {result.bank}.")


def _bank_of(result: Result, path: Path) -> Json:
    if not isinstance(result.bank, Bank):
        raise OgiveError(f"{path}: this calibration gave no bank; its warnings say why.")
    return result.bank.content


def _save_estimates(bench: Workbench, result: Result, path: Path) -> None:
    items = result.json.get("items")
    # A model fit in several dimensions has no row for each item, so its pairs of items are its main table.
    if not items and "item_pairs" in result.tables:
        bench.save_table(result, "item_pairs", path)
        return
    if isinstance(items, list) and any(item.get("model") in ("latent_class", *JOINT_MODELS) for item in items):
        raise OgiveError(f"{path}: latent classes and joint items do not fit in a table. Save the bank as .json.")
    rows = main_table(result.json)
    if not rows:
        raise OgiveError(f"{path}: this result has no table of estimates. Save it as .json, or a table with --table.")
    save_table(pl.DataFrame(rows, infer_schema_length=None), path)
    bench.display.wrote(path)
    if "id" in rows[0] and isinstance(result.bank, Bank):
        prior = result.bank.content.get("prior") or {}
        if any(value not in _STANDARD_NORMAL for value in prior.values()):
            message = f"{path} has the items but not the estimated prior. To score with both, save the bank as .json."
            bench.display.warn(message)
