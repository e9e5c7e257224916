"""A result's page in the console, as one HTML file."""

from ogive.app.console.pages import describe_analysis, report_page
from ogive.client.handles import Dataset
from ogive.client.sessions import Finished, Json
from ogive.core.analyses.analysis import Analysis

# How much of a table a report holds.
_MOST_ROWS = 20_000
_MOST_CELLS = 2_000_000


def write_report(
    analysis: Analysis,
    request: Json,
    finished: Finished,
    dataset: Dataset | None,
    bank: Json | None,
    curves: Json | None,
) -> bytes:
    """`bank` is the one that the result gave, or else the one that it used."""
    source = {"name": dataset.summary["name"], "options": dataset.options} if dataset else {}
    described = describe_analysis(analysis)
    tables = {}
    for name in finished.tables.keys() & described["shown_tables"]:
        rows = finished.head(name, _MOST_ROWS)
        tables[name] = rows.head(_MOST_CELLS // rows.width).to_dicts()
    content = {"analysis": described, "request": request, "result": finished.result, "tables": tables}
    return report_page(content | {"bank": bank, "curves": curves, "source": source})


def curves_request(analysis: Analysis, request: Json, result: Json) -> Json | None:
    """The request for what a calibration's plots are drawn from, if its items have curves."""
    if analysis.name != "calibration" or not result["bank"] or result.get("classes") or request.get("joint_items"):
        return None
    if not _has_row_per_person(request, result):
        return None
    return {"dataset": request["dataset"], "bank": result["bank"], "special_codes": request.get("special_codes")}


def _has_row_per_person(request: Json, result: Json) -> bool:
    """Curves take each row for a person and each item for a column.

    That fails where a person has several rows, and where a difficulty formula has made an item of each column and
    rater, with an id such as `content:ana`.
    """
    columns = request.get("items") or ()
    has_raters_items = any(":" in item["id"] and item["id"] not in columns for item in result["items"])
    return not request.get("person") and not (request.get("difficulty") and has_raters_items)
