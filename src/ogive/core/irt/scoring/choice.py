"""Which finder of modes serves a request."""

from ogive.core.errors import InvalidInputError
from ogive.core.irt.integration.estimates import Estimator
from ogive.core.irt.integration.multidimensional.sites import is_between_item
from ogive.core.irt.models.item_weights import NO_WEIGHTS
from ogive.core.irt.models.items import Items
from ogive.core.irt.models.latent import Latent
from ogive.core.irt.scoring.multidimensional.modes import JointModes, SeparateModes
from ogive.core.irt.scoring.unidimensional.modes import Equation, UnidimensionalModes
from ogive.core.numerics.arrays import Floats


def mode_finder(
    items: Items,
    latent: Latent,
    method: str,
    bounds: tuple[float, float],
    observed: bool,
    item_weights: Floats = NO_WEIGHTS,
) -> Estimator:
    """An estimator for `map`, `mle` or `wle`. Only items of one dimension may be weighted."""
    if method == "map" and latent.support:
        raise InvalidInputError(f"A {latent.distribution} prior has no density to maximise: use `eap`.", "/method")
    # A discrete prior has no density. The methods that come here with one do not use the prior, so any will do.
    density = (Latent(latent.moments) if latent.support else latent).density
    precision = 1.0 / float(latent.moments.covariance[0, 0]) if method == "map" else 0.0
    equation = Equation(density, precision, warm=method == "wle", observed=observed)
    if items.slopes.shape[1] == 1:
        return UnidimensionalModes(items, equation, bounds, item_weights)
    if method != "map" and is_between_item(items):
        return SeparateModes(items, equation, bounds)
    return JointModes(items, latent.moments, equation, bounds)
