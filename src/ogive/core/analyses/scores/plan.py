"""A request's scoring options, checked against a bank: all that can be settled before a response is seen."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from ogive.core.analyses.at_once import Cost
from ogive.core.analyses.quadratures.run import build_integration, cached_grids, rule_cost
from ogive.core.analyses.scores.rules import Rules, build_codebook, build_rules
from ogive.core.analyses.scores.schema import BankOptions, IntegrationSpec, ScoreOptions
from ogive.core.banks.checks.bank import bank_notices, build_scale, item_positions, refuse_classes, request_latent
from ogive.core.banks.checks.joint_item import refuse_joints, refuse_split_joints
from ogive.core.banks.checks.ordered import require_one_dimension
from ogive.core.banks.storage import resolve_bank
from ogive.core.errors import InvalidInputError, Notice, listed, pointer, quoted, suggestion
from ogive.core.irt.integration.choice import (
    Below,
    Grids,
    check_integration,
    common_rule,
    integrator,
    posterior_below,
    weighted_integrator,
)
from ogive.core.irt.integration.chosen_rules import ClassRule
from ogive.core.irt.integration.estimates import EVALUATION_COST, Estimator, Integrator
from ogive.core.irt.integration.options import Integration
from ogive.core.irt.integration.unidimensional.panels import PanelEap
from ogive.core.irt.models.bank import Bank
from ogive.core.irt.models.coding import Codebook
from ogive.core.irt.models.joint_items import joints_of
from ogive.core.irt.models.latent import Latent
from ogive.core.irt.models.scale import Scale, is_look_up
from ogive.core.irt.scoring.choice import mode_finder
from ogive.core.irt.scoring.extremes import ExtremeAdjustment
from ogive.core.irt.scoring.levels import all_cuts
from ogive.core.irt.scoring.raw_scores import InverseCharacteristicCurve, SummedScoreEap
from ogive.core.irt.scoring.unidimensional.modes import UnidimensionalModes
from ogive.core.notices import unused_option
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.store.services import Services

BAYESIAN_METHODS = ("eap", "map", "sum_eap")
_INTEGRATING_METHODS = ("eap", "sum_eap")

_DEFAULTS = ScoreOptions()
# The methods of integration that choose their own nodes, and say when they miss their tolerance.
_SELF_CHECKING = ("auto", "ep")
# Tabulating an item's curves takes about this many points, whichever the estimator.
_POINTS_AN_ITEM = 1000
# Person fit and its kin evaluate each item, with derivatives, about this often.
_EVALUATIONS_FOR_EXTRAS = 4
# What Python takes to put an estimator under one person's prior, and to call it.
_OWN_PRIOR_SECONDS = 1e-4


class Composite(NamedTuple):
    """A weighted sum of the dimensions at `places`."""

    places: Ints
    weights: Floats
    scale: Scale | None


@dataclass(frozen=True, kw_only=True)
class ScoringPlan:
    bank: Bank
    method: str
    latent: Latent
    """The distribution of θ: the request's prior, or else the bank's."""
    codebook: Codebook
    integration: Integration
    grids: Grids
    estimator: Estimator
    adjust_extremes: ExtremeAdjustment | None
    posterior_below: Below | None
    """Integrates the posterior up to each level's cut, if level probabilities are wanted of EAP scores."""
    extras: frozenset[str]
    subscores: dict[str, Ints]
    """The positions of each subscore's items."""
    composites: dict[str, Composite]
    rules: Rules
    notices: list[Notice]

    @cached_property
    def posterior(self) -> Integrator:
        """Posterior moments by the default integration, whatever the options ask for."""
        if self.method == "eap" and self.integration == Integration():
            return cast(Integrator, self.estimator)
        return _integrator(self.bank, self.latent, Integration(), self.grids, self.rules)

    @cached_property
    def panels(self) -> PanelEap:
        """Posteriors in one dimension that need no table, and so can be had under any prior."""
        return PanelEap(self.bank.arrays, Latent(self.latent.moments), self.rules.item_weights)

    @cached_property
    def estimator_under(self) -> Callable[[Latent], Estimator]:
        """Gives the estimator of a Bayesian method under one person's own prior."""
        require_one_dimension(self.bank, "`person_prior`", "/person_prior")
        if self.integration.method != "auto":
            message = f"`person_prior` needs `auto` integration, not `{self.integration.method}`."
            raise InvalidInputError(message, "/person_prior")
        if isinstance(self.estimator, SummedScoreEap | UnidimensionalModes):
            return self.estimator.under
        return self.panels.under

    @cached_property
    def seconds_an_own_prior(self) -> float:
        """What a prior of their own adds to a person's time. A plan that cannot honour one refuses it here."""
        if self.method not in BAYESIAN_METHODS:
            return 0.0
        estimator = self.estimator_under(Latent(self.latent.moments))
        seconds = _OWN_PRIOR_SECONDS + estimator.overhead + estimator.cost
        if self.posterior_below:
            seconds += self.panels.cost
        return (1 + len(self.subscores)) * seconds

    @cached_property
    def has_look_up_scale(self) -> bool:
        return is_look_up(self.bank.scales)

    @cached_property
    def has_chosen_rule(self) -> bool:
        """Whether the user chose a fixed rule, which is then held against `posterior`."""
        return self.method == "eap" and self.integration.method not in _SELF_CHECKING

    @cached_property
    def seconds_a_person(self) -> float:
        seconds = self.estimator.cost
        if self.extras:
            seconds += _EVALUATIONS_FOR_EXTRAS * EVALUATION_COST * len(self.bank.items)
        if self.posterior_below:
            seconds += self.posterior_below.cost
        return (1 + len(self.subscores)) * seconds

    @cached_property
    def seconds_a_call(self) -> float:
        """What a call may take however few its persons."""
        seconds = (1 + len(self.subscores)) * self.estimator.overhead
        return seconds + self.posterior.overhead if self.has_chosen_rule else seconds

    @cached_property
    def nbytes(self) -> int:
        """The memory that its tables hold."""
        nbytes = self.estimator.nbytes
        if self.posterior_below:
            nbytes += self.posterior_below.nbytes
        return nbytes + self.posterior.nbytes if self.has_chosen_rule else nbytes


def planning_cost(request: BankOptions, services: Services) -> Cost:
    """What `make_plan` takes: a table of each item's curves, and the nodes of a rule that the user chose."""
    bank = resolve_bank(request.bank, services)
    points = _POINTS_AN_ITEM * len(bank.items)
    cost = Cost(seconds=points * EVALUATION_COST, nbytes=8 * points)
    integration, _ = build_integration(request.integration if request.method in _INTEGRATING_METHODS else None)
    if integration.method in _SELF_CHECKING:
        return cost
    dimensions = len(bank.dimensions)
    return cost.plus(rule_cost(integration.method, integration.size(dimensions), dimensions))


def make_plan(bank: Bank, options: ScoreOptions, services: Services, prior_is_used: bool = False) -> ScoringPlan:
    """`prior_is_used` says that the caller has a use for the prior even if the method has none."""
    is_eap = options.method == "eap"
    extras = frozenset(options.include or ())
    _check_extras(bank, extras)
    latent = request_latent(bank, options.prior)
    rules = build_rules(bank, options)
    codebook = build_codebook(bank, options)
    grids = cached_grids(services)
    integration, notices = build_integration(options.integration if options.method in _INTEGRATING_METHODS else None)
    notices += bank_notices(bank) + codebook.notices()
    notices += _unused_options(options, prior_is_used) + _doubtful_options(options, latent, codebook)
    subscores = _subscores(bank, options)
    composites = _composites(bank, options)
    estimator = _estimator(bank, latent, options, integration, grids, rules)

    adjust_extremes = None
    if options.method == "mle" and options.extreme_adjustment:
        adjust_extremes = ExtremeAdjustment(bank.arrays, options.extreme_adjustment)
    below = None
    if is_eap and "level_probabilities" in extras:
        below = posterior_below(bank.arrays, latent, all_cuts(bank.scales), integration.seed, grids, rules.item_weights)

    return ScoringPlan(
        bank=bank,
        method=options.method,
        latent=latent,
        codebook=codebook,
        integration=integration,
        grids=grids,
        estimator=estimator,
        adjust_extremes=adjust_extremes,
        posterior_below=below,
        extras=extras,
        subscores=subscores,
        composites=composites,
        rules=rules,
        notices=notices,
    )


def _estimator(
    bank: Bank, latent: Latent, options: ScoreOptions, integration: Integration, grids: Grids, rules: Rules
) -> Estimator:
    low, high = options.bounds
    if options.method == "tcc":
        adjustment = options.extreme_adjustment or 0.0
        return InverseCharacteristicCurve(bank.arrays, (low, high), adjustment, rules.item_weights)
    if options.method == "sum_eap":
        return SummedScoreEap(bank.arrays, latent, common_rule(latent, integration, grids))
    if options.method != "eap":
        refuse_classes(bank, f"`{options.method}`", "/method")
        is_observed = options.information == "observed"
        return mode_finder(bank.arrays, latent, options.method, (low, high), is_observed, rules.item_weights)
    if latent.distribution == "classes" and latent.support:
        check_integration(latent, integration)
        return ClassRule(bank.class_curves, bank.arrays.size, latent.support)
    if joints_of(bank):
        if integration.method != "auto":
            refuse_joints(bank, f"`{integration.method}` integration", "/integration/method")
        # This imports the calibration engine, which would add a tenth to the time of `ogive score`.
        from ogive.core.irt.scoring.joint_items import JointIntegrator

        return JointIntegrator(bank, latent.moments, integration)
    return _integrator(bank, latent, integration, grids, rules)


def _integrator(bank: Bank, latent: Latent, integration: Integration, grids: Grids, rules: Rules) -> Integrator:
    if len(rules.item_weights):
        return weighted_integrator(bank.arrays, rules.item_weights, latent, integration, grids)
    return integrator(bank.arrays, latent, integration, grids)


def _subscores(bank: Bank, options: ScoreOptions) -> dict[str, Ints]:
    subscores = {}
    for name, ids in (options.subscores or {}).items():
        at = pointer("subscores", name)
        subscores[name] = item_positions(bank, ids, at)
        refuse_split_joints(bank, subscores[name], at)
    return subscores


def _composites(bank: Bank, options: ScoreOptions) -> dict[str, Composite]:
    composites = {}
    for name, spec in (options.composites or {}).items():
        at = pointer("composites", name)
        for dimension in spec.weights:
            if dimension not in bank.dimensions:
                hint = suggestion(dimension, bank.dimensions)
                raise InvalidInputError(f"The bank has no dimension {quoted(dimension)}.{hint}", f"{at}/weights")
        weights = {dimension: weight for dimension, weight in spec.weights.items() if weight != 0}
        if not weights:
            raise InvalidInputError(f"All weights of the composite {quoted(name)} are 0.", f"{at}/weights")
        if spec.scale and spec.scale.table:
            raise InvalidInputError("A composite has no raw score to look up in a `table`.", f"{at}/scale/table")
        composites[name] = Composite(
            places=np.array([bank.dimensions.index(dimension) for dimension in weights]),
            weights=np.array(list(weights.values()), np.float64),
            scale=build_scale(spec.scale, f"{at}/scale") if spec.scale else None,
        )
    return composites


def _check_extras(bank: Bank, extras: frozenset[str]) -> None:
    """Refuse an extra that this bank cannot give."""
    if "person_fit" in extras:
        refuse_classes(bank, "`person_fit`", "/include")
    if "level_probabilities" in extras:
        refuse_joints(bank, "`level_probabilities`", "/include")
        if is_look_up(bank.scales):
            raise InvalidInputError("`level_probabilities` needs a scale of θ, not one with a `table`.", "/include")
        if not any(scale and scale.levels for scale in bank.scales):
            raise InvalidInputError("`level_probabilities` needs a bank whose `scale` has `levels`.", "/include")


def _unused_options(options: ScoreOptions, prior_is_used: bool) -> list[Notice]:
    integrates = options.method in _INTEGRATING_METHODS
    is_unused = {
        "prior": options.prior is not None and not (prior_is_used or options.method in BAYESIAN_METHODS),
        "bounds": integrates and options.bounds != _DEFAULTS.bounds,
        "information": (integrates or options.method == "tcc") and options.information != _DEFAULTS.information,
        "extreme_adjustment": options.method not in ("mle", "tcc") and options.extreme_adjustment is not None,
        "integration": not integrates and options.integration not in (None, IntegrationSpec()),
    }
    return [unused_option(name, f"`{options.method}`") for name in is_unused if is_unused[name]]


def _doubtful_options(options: ScoreOptions, latent: Latent, codebook: Codebook) -> list[Notice]:
    notices = []
    if options.method not in _INTEGRATING_METHODS and options.bounds == _DEFAULTS.bounds:
        low, high = options.bounds
        reach = np.abs(latent.moments.mean) + 2 * latent.moments.sd
        if (reach > high).any():
            message = f"The prior reaches well beyond the default `bounds` of [{low:g}, {high:g}]: widen them."
            notices.append(Notice("narrow_bounds", message))
    if shadowed := codebook.shadowed():
        message = f"A special code is also a possible response to {listed(shadowed)}, and is read as one there."
        notices.append(Notice("ambiguous_special_code", message))
    return notices
