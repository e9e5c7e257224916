"""What a request says of the columns beside the items, and of the search, checked from a dataset's summary alone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ogive.core.analyses.calibration.schema import MarginalRequest
from ogive.core.analyses.fitting.predictors import check_predictors
from ogive.core.analyses.quadratures.run import build_integration
from ogive.core.datasets.storage import Dataset
from ogive.core.errors import InvalidInputError, Notice, TooLargeError, pointer, quoted, suggestion
from ogive.core.families import location_scale
from ogive.core.formula import Formula, check_formula, parse_formula
from ogive.core.irt.calibration.search.maximise import Algorithm, Settings
from ogive.core.irt.models.bank import Bank, Item
from ogive.core.irt.models.joint_items import expanded

MAX_FIT_DIMENSIONS = 30
MAX_FIT_RESPONSES = 1_000_000_000
MAX_FIT_VALUES = 100_000_000
MAX_POSTERIOR_NUMBERS = 100_000_000

# The methods of integration for the distributions that do not take every one.
_METHODS = {
    **dict.fromkeys(("histogram", "classes"), ("auto",)),
    **dict.fromkeys(("logistic", "gumbel_min", "gumbel_max"), ("auto", "rectangular")),
}


@dataclass(frozen=True)
class Background:
    """The columns that describe the persons, under the dataset's own names. `events` are by item id."""

    formula: Formula
    weights: str | None
    group: str | None
    cluster: str | None
    events: dict[str, str]
    person: str | None = None
    facets: tuple[str, ...] = ()  # the columns of a difficulty formula, which describe a row and not its person

    @property
    def of_person(self) -> list[str]:
        """The columns that have one value for each person, with `person` first."""
        named = (self.person, *self.formula.columns, self.weights, self.group, self.cluster)
        return list(dict.fromkeys(filter(None, named)))

    @property
    def columns(self) -> list[str]:
        """All but the events."""
        return list(dict.fromkeys([*self.of_person, *self.facets]))


def check_background(
    request: MarginalRequest, dataset: Dataset, formula: str, at: str, group: str | None, cluster: str | None
) -> Background:
    """`at` points to the formula."""
    parsed = parse_formula(formula, at, response=False)
    check_formula(parsed, dataset.types, at)
    check_predictors(parsed, dataset, at)
    if parsed.offsets:
        raise InvalidInputError("A regression of θ takes no `offset()`.", at)
    dataset.require_numbers([request.weights] if request.weights else [], "/weights")
    dataset.require_numbers(list(request.event.values()), "/event")
    named = {"/weights": request.weights, "/group": group, "/cluster": cluster}
    weights, group, cluster = (name and dataset.column(name, where).name for where, name in named.items())
    events = {item: dataset.column(name).name for item, name in request.event.items()}
    return Background(parsed, weights, group, cluster, events)


def check_measurement(dataset: Dataset, items: Sequence[Item], background: Background) -> None:
    """Refuse events of items that cannot be censored, and what is past the limits."""
    models = {item.id: item.model for item in items}
    size = len(items[0].slopes)
    for name in background.events:
        if name not in models:
            raise InvalidInputError(f"{quoted(name)} is not an item.{suggestion(name, models)}", pointer("event", name))
        if models[name] not in location_scale.NAMES:
            message = (
                f"Item {quoted(name)} is {models[name]}; only {', '.join(location_scale.NAMES)} items can be censored."
            )
            raise InvalidInputError(message, pointer("event", name))
    most = MAX_FIT_RESPONSES if all(item.categories for item in items) else MAX_FIT_VALUES
    if size > MAX_FIT_DIMENSIONS:
        raise TooLargeError(f"The model has {size} dimensions; the limit for a fit is {MAX_FIT_DIMENSIONS}.")
    if dataset.rows * len(items) > most:
        raise TooLargeError(f"{dataset.rows:,} rows × {len(items):,} items is past the limit of {most:,}.", "/dataset")
    if dataset.rows * size**2 > MAX_POSTERIOR_NUMBERS:
        message = f"In {size} dimensions a fit takes {MAX_POSTERIOR_NUMBERS // size**2:,} rows at most."
        raise TooLargeError(message, "/dataset")


def unmeasured(bank: Bank) -> list[str]:
    """The dimensions on which no item has a slope."""
    slopes = expanded(bank).arrays.slopes
    return [name for d, name in enumerate(bank.dimensions) if not slopes[:, d].any()]


def build_settings(request: MarginalRequest, algorithm: Algorithm, distribution: str) -> tuple[Settings, list[Notice]]:
    wish, notices = build_integration(request.integration)
    allowed = _METHODS.get(distribution)
    if wish.method == "ep":
        raise InvalidInputError("`ep` is for scores. A fit needs a rule with nodes: use `auto`.", "/integration/method")
    if allowed and wish.method not in allowed:
        message = f"The distribution `{distribution}` is integrated by `{'` or `'.join(allowed)}`, not `{wish.method}`."
        raise InvalidInputError(message, "/integration/method")
    wish = replace(wish, seed=wish.seed or request.seed)
    return Settings(algorithm, wish, max_iterations=request.max_iterations), notices
