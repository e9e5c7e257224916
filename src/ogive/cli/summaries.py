"""A fit's result as flat tables."""

from typing import Any

from ogive.cli.display import Display
from ogive.client.sessions import Json

_FACTS = ("converged", "iterations", "observations", "dropped", "log_likelihood", "aic", "bic", "reliability")
_CODING = ("key", "categories", "scaling")
_MORE_FACTS = ("sigma", "r_squared", "divergences", "persons")


def item_rows(items: list[Json]) -> list[Json]:
    """A calibration's items in a layout that reads back as an item file: `a` and `b` if all have them."""
    classical = all(item.get("b") is not None and len(item["slopes"]) == 1 for item in items)
    several = len({name for item in items for name in item["slopes"]}) > 1
    rows = []
    for item in items:
        row = {
            "id": item["id"],
            "model": item["model"],
            "link": None if item.get("link") == "logit" else item.get("link"),
        }
        if classical and several:
            row["dimension"] = next(iter(item["slopes"]))
        errors = _parameters(item.get("se") or {}, classical)
        for name, value in _parameters(item, classical).items():
            row |= {name: value, f"se_{name}": errors.get(name)}
        codes = "key" if item.get("key") else "categories"
        rows.append(row | {codes: "|".join(map(str, item.get(codes) or ())) or None, "scaling": classical * 1 or None})
    names = dict.fromkeys(name for row in rows for name, value in row.items() if value is not None)
    order = sorted(names, key=lambda name: name in _CODING)
    return [{name: row.get(name) for name in order} for row in rows]


def main_table(result: Json) -> list[Json]:
    """What `--output` saves as a table."""
    if isinstance(result.get("items"), list) and result["items"] and "parameters" not in result:
        return item_rows(result["items"])
    return result.get("parameters") or result.get("coefficients") or []


def show_result(result: Json, display: Display, item_fit: list[Json] | None = None) -> None:
    display.facts({name: result.get(name) for name in (*_FACTS, *_MORE_FACTS)})
    if isinstance(result.get("items"), list) and not result.get("classes"):
        display.table([row | dict.fromkeys(_CODING) for row in item_rows(result["items"])], "Items")
    display.table(item_fit or [], "Item fit")
    display.table(result.get("parameters") or [], "Parameters")
    display.table(result.get("coefficients") or [], "Coefficients")
    display.table([row for part in result.get("variance_components") or () for row in _variances(part)], "Variances")
    display.table([{"share": entry["share"]} for entry in result.get("classes") or ()], "Classes")
    groups = result.get("groups") or []
    if (
        groups
        and not result.get("classes")
        and [(group["mean"], group["covariance"]) for group in groups] != [([0], [[1]])]
    ):
        display.table([{name: group[name] for name in ("name", "mean", "covariance")} for group in groups], "Groups")


def _parameters(item: Json, classical: bool) -> dict[str, Any]:
    slopes = {f"slope_{name}": value for name, value in (item.get("slopes") or {}).items()}
    line = {"a": item.get("a"), "b": item.get("b")} if classical else slopes | {"intercept": item.get("intercepts")}
    others = {name: item.get(name) for name in ("c", "u", "scoring", "scale", "shape", "precision")}
    flat: dict[str, Any] = {}
    for name, value in (line | others).items():
        flat |= {f"{name}{k}": entry for k, entry in enumerate(value, 1)} if isinstance(value, list) else {name: value}
    return flat


def _variances(component: Json) -> list[Json]:
    terms, covariance = component["terms"], component["covariance"]
    sds = [covariance[i][i] ** 0.5 for i in range(len(terms))]
    return [
        {
            "group": component["group"],
            "term": term,
            "variance": covariance[i][i],
            "sd": sds[i],
            "correlations": [covariance[i][j] / (sds[i] * sds[j] or 1) for j in range(i)] or None,
        }
        for i, term in enumerate(terms)
    ]
