"""A result as flat tables. Fits have a layout of their own, and any other result is shown by its shape."""

from typing import Any

from ogive.client.display import Display
from ogive.client.sessions import Json
from ogive.core.schemas.rows import flat_row, is_list_of_rows, lists_of_rows, main_list

_FIT_FACTS = (
    *("converged", "iterations", "observations", "dropped", "log_likelihood", "aic", "bic", "reliability"),
    *("sigma", "sigma_interval", "icc", "r_squared", "divergences", "persons"),
)
# The columns that make a saved table of items read back as the same bank. They go last, and are not shown.
_CODING = ("key", "categories", "scaling")
_OTHER_PARAMETERS = ("c", "u", "scoring", "scale", "shape", "precision")
# Lists that `show_result` lays out itself, or that are shown elsewhere.
_LAID_OUT = ("warnings", "items", "parameters", "coefficients", "variance_components", "classes", "groups", "chains")
_FIRST_FACTOR = "F1"


def main_table(result: Json) -> list[Json]:
    """What `--output` saves as a table."""
    if _has_item_parameters(result) and "parameters" not in result:
        return item_rows(result["items"])
    lists = lists_of_rows(result)
    name = main_list(lists)
    return [flat_row(row) for row in lists[name]] if name else []


def show_result(result: Json, display: Display, item_fit: list[Json] | None = None) -> None:
    if "iterations" in result:
        _show_fit(result, display, item_fit or [])
        left_out = {*_LAID_OUT}
        # The loadings of a single trait say no more than its slopes, and are printed only for an exploratory factor.
        if len(result.get("dimensions") or ()) == 1 and result["dimensions"] != [_FIRST_FACTOR]:
            left_out.add("standardised")
    else:
        display.facts({name: value for name, value in result.items() if _is_fact(name, value)})
        # A link's curves are points for a plot.
        left_out = {"curves"}
    for name in lists_of_rows(result):
        if name == "dimensions":
            display.table(_item_locations(result[name]), "Items")
        elif name == "means" and _has_marginal_means(result):
            _show_marginal_means(result[name], display)
        elif name not in left_out:
            display.table(flat_rows(result, name), _title(name))


def flat_rows(result: Json, name: str) -> list[Json]:
    """One of a result's lists of records, with one value in each cell."""
    if name == "items" and _has_item_parameters(result):
        return item_rows(result["items"])
    if name == "variance_components":
        return [flat_row(row) for component in result[name] for row in _variances(component)]
    if name == "means" and _has_marginal_means(result):
        return [
            {"factor": means["factor"], "by": means["by"]} | cell for means in result[name] for cell in means["cells"]
        ]
    return [flat_row(row) for row in result[name]]


def item_rows(items: list[Json]) -> list[Json]:
    """A calibration's items in a layout that reads back as an item file: `a` and `b` if all have them."""
    is_classical = all(item.get("b") is not None and len(item["slopes"]) == 1 for item in items)
    dimensions = {name for item in items for name in item["slopes"]}
    rows = [_item_row(item, is_classical, names_dimension=is_classical and len(dimensions) > 1) for item in items]
    used = dict.fromkeys(name for row in rows for name, value in row.items() if value is not None)
    order = sorted(used, key=lambda name: name in _CODING)
    return [{name: row.get(name) for name in order} for row in rows]


def _show_fit(result: Json, display: Display, item_fit: list[Json]) -> None:
    display.facts({name: result.get(name) for name in _FIT_FACTS})
    classes = result.get("classes") or []
    if _has_item_parameters(result) and not classes:
        display.table(_shown_items(result["items"]), "Items")
    display.table(item_fit, "Item fit")
    display.table(result.get("parameters") or [], "Parameters")
    display.table(result.get("coefficients") or [], "Coefficients")
    display.table([row for part in result.get("variance_components") or () for row in _variances(part)], "Variances")
    display.table([result["comparison"]] if result.get("comparison") else [], "Comparison with the smaller model")
    display.table([{name: entry[name] for name in ("name", "share", "share_se")} for entry in classes], "Classes")
    display.table(_class_probabilities(classes), "Probabilities of the categories, by class")
    groups = [{name: group[name] for name in ("name", "mean", "covariance")} for group in result.get("groups") or ()]
    is_standard = len(groups) == 1 and groups[0]["mean"] == [0] and groups[0]["covariance"] == [[1]]
    if not (classes or is_standard):
        display.table(groups, "Groups")
    for group in result.get("groups") or ():
        if group.get("items"):
            display.table(_shown_items(group["items"]), f"Items of group {group['name']}")


def _class_probabilities(classes: list[Json]) -> list[Json]:
    """A row for each item, and a column for each class."""
    items = classes[0]["probabilities"] if classes else ()
    return [{"id": item} | {entry["name"]: entry["probabilities"][item] for entry in classes} for item in items]


def _shown_items(items: list[Json]) -> list[Json]:
    return [row | dict.fromkeys(_CODING) for row in item_rows(items)]


def _is_fact(name: str, value: Any) -> bool:
    """A rotation's whole bank is no fact for a line of text."""
    is_whole_bank = name == "bank" and isinstance(value, dict)
    return not (is_whole_bank or is_list_of_rows(value) or value == [])


def _item_locations(dimensions: list[Json]) -> list[Json]:
    """What can be printed of item curves, whose points are for plots."""
    return [
        flat_row({"dimension": dimension["name"], "id": item["id"], "location": item["locations"]})
        for dimension in dimensions
        for item in dimension["items"]
    ]


def _show_marginal_means(all_means: list[Json], display: Display) -> None:
    for means in all_means:
        subject = f"{means['factor']} by {means['by']}" if means["by"] else means["factor"]
        display.table(means["cells"], f"Marginal means of {subject}")
        display.table(means["pairs"], f"Pairs of {subject} (adjustment: {means['adjust']})")


def _item_row(item: Json, is_classical: bool, names_dimension: bool) -> Json:
    link = item.get("link")
    row = {"id": item["id"], "model": item["model"], "link": None if link == "logit" else link}
    if names_dimension:
        row["dimension"] = next(iter(item["slopes"]))
    errors = _parameters(item.get("se") or {}, is_classical)
    for name, value in _parameters(item, is_classical).items():
        row |= {name: value, f"se_{name}": errors.get(name)}
    coding = "key" if item.get("key") else "categories"
    row[coding] = "|".join(map(str, item.get(coding) or ())) or None
    row["scaling"] = 1 if is_classical else None
    return row


def _parameters(item: Json, is_classical: bool) -> dict[str, Any]:
    """An item's parameters, or their errors, with a list's entries numbered from 1."""
    if is_classical:
        parameters = {"a": item.get("a"), "b": item.get("b")}
    else:
        parameters = {f"slope_{name}": value for name, value in (item.get("slopes") or {}).items()}
        parameters["intercept"] = item.get("intercepts")
    parameters |= {name: item.get(name) for name in _OTHER_PARAMETERS}
    flat: dict[str, Any] = {}
    for name, value in parameters.items():
        if isinstance(value, list):
            flat |= {f"{name}{k}": entry for k, entry in enumerate(value, 1)}
        else:
            flat[name] = value
    return flat


def _variances(component: Json) -> list[Json]:
    covariance = component["covariance"]
    sds = [covariance[i][i] ** 0.5 for i in range(len(covariance))]
    limits = component.get("sd_intervals")
    return [
        {
            "group": component["group"],
            "term": term,
            "variance": covariance[i][i],
            "sd": sds[i],
            **(dict(zip(("sd_lower", "sd_upper"), limits[i], strict=True)) if limits else {}),
            "correlations": [covariance[i][j] / (sds[i] * sds[j] or 1) for j in range(i)] or None,
        }
        for i, term in enumerate(component["terms"])
    ]


def _has_item_parameters(result: Json) -> bool:
    return is_list_of_rows(result.get("items")) and "slopes" in result["items"][0]


def _has_marginal_means(result: Json) -> bool:
    return is_list_of_rows(result.get("means")) and "cells" in result["means"][0]


def _title(name: str) -> str:
    return name.replace("_", " ").capitalize()
