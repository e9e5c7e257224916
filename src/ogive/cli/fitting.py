"""Running a fit, showing it, and saving what was asked for."""

from collections.abc import Sequence
from pathlib import Path

import polars as pl

from ogive.cli.outputs import save_table
from ogive.cli.summaries import main_table, show_result
from ogive.cli.workbench import Workbench
from ogive.client.sessions import Finished, Json
from ogive.core.banks.schema import MAX_ITEMS
from ogive.core.errors import OgiveError
from ogive.core.irt.models.bank import JOINT_MODELS


def finish(
    bench: Workbench,
    kind: str,
    request: Json,
    dataset: Json,
    tables: Sequence[tuple[str, str | Path]],
    json_is_bank: bool = False,
) -> None:
    finished = bench.run(kind, request, "Calibrating" if kind == "calibration" else "Fitting")
    # Files come first, since a reader of the output, such as head, may end this process early.
    try:
        _save_outputs(bench, kind, request, dataset, finished, json_is_bank)
        bench.save_tables(finished, tables)
    finally:
        item_fit = finished.head("item_fit", MAX_ITEMS).to_dicts() if "item_fit" in finished.tables else None
        show_result(finished.result, bench.display, item_fit)
    if bench.arguments.url and isinstance(finished.result.get("bank"), str):
        bench.display.note(f"The service keeps the bank as {finished.result['bank']}.")


def _save_outputs(
    bench: Workbench, kind: str, request: Json, dataset: Json, finished: Finished, json_is_bank: bool
) -> None:
    result = finished.result
    for path in bench.arguments.output:
        if path.suffix.lower() == ".html":
            bench.save_report(kind, request, finished, dataset, path)
        elif path.suffix.lower() == ".json":
            if json_is_bank and not result["bank"]:
                raise OgiveError(f"{path}: this calibration gave no bank; its warnings say why.")
            bench.save_json(bench.session.bank(result["bank"]) if json_is_bank else result, path)
        else:
            _save_estimates(bench, finished, path)


def _save_estimates(bench: Workbench, finished: Finished, path: Path) -> None:
    items = finished.result.get("items")
    if isinstance(items, list) and any(item["model"] in ("latent_class", *JOINT_MODELS) for item in items):
        raise OgiveError(f"{path}: latent classes and joint items do not fit in a table. Save the bank as .json.")
    if not (rows := main_table(finished.result)):
        raise OgiveError(f"{path}: this result has no table of estimates. Save it as .json, or a table with --table.")
    save_table(pl.DataFrame(rows, infer_schema_length=None), path)
    bench.display.wrote(path)
    if "id" in rows[0] and isinstance(finished.result.get("bank"), str):
        prior = bench.session.bank(finished.result["bank"]).get("prior") or {}
        if {name: value for name, value in prior.items() if value not in ([0], [[1]], "normal")}:
            message = f"{path} has the items but not the estimated prior. To score with both, save the bank as .json."
            bench.display.warn([{"message": message}])
