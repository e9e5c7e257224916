"""A request's scoring options, checked against a bank and turned into estimators."""

import numpy as np

from ogive.core.analyses.quadratures.run import unused_option
from ogive.core.analyses.scores.schema import IntegrationSpec, ScoreOptions
from ogive.core.banks.checks.bank import bank_notices, build_scale, item_positions, refuse_classes
from ogive.core.banks.checks.joint_item import refuse_joints, refuse_split_joints
from ogive.core.errors import InvalidInputError, Notice, listed, pointer, quoted, suggestion
from ogive.core.irt.integration.choice import Grids, check_integration, integrator
from ogive.core.irt.integration.chosen_rules import ClassRule
from ogive.core.irt.integration.estimates import Estimator
from ogive.core.irt.integration.options import Integration
from ogive.core.irt.models.bank import Bank
from ogive.core.irt.models.coding import Codebook
from ogive.core.irt.models.joint_items import joints_of
from ogive.core.irt.models.latent import Latent
from ogive.core.irt.models.scale import Scale
from ogive.core.irt.scoring.choice import mode_finder
from ogive.core.irt.scoring.joint_items import JointIntegrator
from ogive.core.numerics.arrays import Floats, Ints

BAYESIAN_METHODS = ("eap", "map")

_DEFAULTS = ScoreOptions()


def build_estimator(
    bank: Bank, latent: Latent, options: ScoreOptions, integration: Integration, grids: Grids
) -> Estimator:
    """The estimator of the options' method."""
    if options.method != "eap":
        refuse_classes(bank, f"`{options.method}`", "/method")
        bounds, observed = (options.bounds[0], options.bounds[1]), options.information == "observed"
        return mode_finder(bank.arrays, latent, options.method, bounds, observed)
    if latent.distribution == "classes" and latent.support:
        check_integration(latent, integration)
        return ClassRule(bank.class_curves, bank.arrays.size, latent.support)
    if joints_of(bank):
        if integration.method != "auto":
            refuse_joints(bank, f"`{integration.method}` integration", "/integration/method")
        return JointIntegrator(bank, latent.moments, integration)
    return integrator(bank.arrays, latent, integration, grids)


def build_subscores(bank: Bank, options: ScoreOptions) -> dict[str, Ints]:
    """The positions of each subscore's items."""
    subscores = {}
    for name, ids in (options.subscores or {}).items():
        subscores[name] = item_positions(bank, ids, pointer("subscores", name))
        refuse_split_joints(bank, subscores[name], pointer("subscores", name))
    return subscores


def build_composites(bank: Bank, options: ScoreOptions) -> dict[str, tuple[Ints, Floats, Scale | None]]:
    """The dimensions that each composite weighs, their weights, and its scale."""
    composites = {}
    for name, spec in (options.composites or {}).items():
        at, weights = pointer("composites", name), {key: weight for key, weight in spec.weights.items() if weight}
        for dimension in spec.weights:
            if dimension not in bank.dimensions:
                hint = suggestion(dimension, bank.dimensions)
                raise InvalidInputError(f"The bank has no dimension {quoted(dimension)}.{hint}", f"{at}/weights")
        if not weights:
            raise InvalidInputError(f"All weights of the composite {quoted(name)} are 0.", f"{at}/weights")
        places = np.array([bank.dimensions.index(dimension) for dimension in weights])
        scale = build_scale(spec.scale, f"{at}/scale") if spec.scale else None
        composites[name] = places, np.array(list(weights.values()), np.float64), scale
    return composites


def check_extras(bank: Bank, options: ScoreOptions) -> None:
    """Refuse an extra that this bank cannot give."""
    if "person_fit" in (options.include or ()):
        refuse_classes(bank, "`person_fit`", "/include")
    if "level_probabilities" in (options.include or ()):
        refuse_joints(bank, "`level_probabilities`", "/include")
    if "level_probabilities" in (options.include or ()) and not any(scale and scale.levels for scale in bank.scales):
        raise InvalidInputError("`level_probabilities` needs a bank whose `scale` has `levels`.", "/include")


def option_notices(codebook: Codebook, latent: Latent, options: ScoreOptions, prior_is_used: bool) -> list[Notice]:
    """What is doubtful before any response is seen."""
    is_eap = options.method == "eap"
    unused = {
        "prior": options.prior is not None and not (prior_is_used or options.method in BAYESIAN_METHODS),
        "bounds": is_eap and options.bounds != _DEFAULTS.bounds,
        "information": is_eap and options.information != _DEFAULTS.information,
        "extreme_adjustment": options.method != "mle" and options.extreme_adjustment is not None,
        "integration": not is_eap and options.integration not in (None, IntegrationSpec()),
    }
    notices = bank_notices(codebook.bank) + codebook.notices()
    notices += [unused_option(name, f"`{options.method}`") for name in unused if unused[name]]
    (low, high), prior = options.bounds, latent.moments
    if not is_eap and options.bounds == _DEFAULTS.bounds and (np.abs(prior.mean) + 2 * prior.sd > high).any():
        message = f"The prior reaches well beyond the default `bounds` of [{low:g}, {high:g}]: widen them."
        notices.append(Notice("narrow_bounds", message))
    if shadowed := codebook.shadowed():
        message = f"A special code is also a possible response to {listed(shadowed)}, and is read as one there."
        notices.append(Notice("ambiguous_special_code", message))
    return notices
