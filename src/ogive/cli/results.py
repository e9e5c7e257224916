"""Running an analysis, showing its result, and saving what was asked for."""

from collections.abc import Sequence
from pathlib import Path

import polars as pl

from ogive.cli.workbench import Workbench
from ogive.client.outputs import save_table
from ogive.client.sessions import Finished, Json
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
    dataset: Json | None,
    tables: Sequence[tuple[str, str | Path]],
    json_is_bank: bool = False,
) -> None:
    """With `json_is_bank`, an output in JSON gets the result's bank instead of the result."""
    finished = bench.run(analysis, request)
    # Files come first, since a reader of the output, such as head, may end this process early.
    try:
        for path in bench.arguments.output:
            if path.suffix.lower() == ".html":
                bench.save_report(analysis, request, finished, dataset, path)
            elif path.suffix.lower() == ".json":
                bench.save_json(_bank_of(bench, finished, path) if json_is_bank else finished.result, path)
            else:
                _save_estimates(bench, finished, path)
        bench.save_tables(finished, tables)
    finally:
        item_fit = finished.head("item_fit", MAX_ITEMS).to_dicts() if "item_fit" in finished.tables else None
        show_result(finished.result, bench.display, item_fit)
    if bench.arguments.url and isinstance(finished.result.get("bank"), str):
        bench.display.note(f"The service keeps the bank as {finished.result['bank']}.")


def _bank_of(bench: Workbench, finished: Finished, path: Path) -> Json:
    if not finished.result["bank"]:
        raise OgiveError(f"{path}: this calibration gave no bank; its warnings say why.")
    return bench.session.bank(finished.result["bank"])


def _save_estimates(bench: Workbench, finished: Finished, path: Path) -> None:
    items = finished.result.get("items")
    # A model fit in several dimensions has no row for each item, so its pairs of items are its main table.
    if not items and "item_pairs" in finished.tables:
        bench.save_tables(finished, [("item_pairs", path)])
        return
    if isinstance(items, list) and any(item.get("model") in ("latent_class", *JOINT_MODELS) for item in items):
        raise OgiveError(f"{path}: latent classes and joint items do not fit in a table. Save the bank as .json.")
    rows = main_table(finished.result)
    if not rows:
        raise OgiveError(f"{path}: this result has no table of estimates. Save it as .json, or a table with --table.")
    save_table(pl.DataFrame(rows, infer_schema_length=None), path)
    bench.display.wrote(path)
    if "id" in rows[0] and isinstance(finished.result.get("bank"), str):
        prior = bench.session.bank(finished.result["bank"]).get("prior") or {}
        if any(value not in _STANDARD_NORMAL for value in prior.values()):
            message = f"{path} has the items but not the estimated prior. To score with both, save the bank as .json."
            bench.display.warn([{"message": message}])
