"""One row of statistics for an item that was fitted as several copies: for groups, or for repeated responses."""

from collections.abc import Mapping

import numpy as np
from scipy.special import chdtrc

from ogive.core.irt.calibration.model.parameters import Parameters
from ogive.core.numerics.arrays import Floats


def over_copies(statistics: Mapping[str, Floats], parameters: Parameters) -> dict[str, Floats]:
    """S-X² is added up over the copies, and the other statistics are averaged by their responses."""
    source = parameters.structure.source
    if source.max() + 1 == len(source):
        return dict(statistics)

    def total(values: Floats) -> Floats:
        return np.bincount(source, np.nan_to_num(values)).astype(np.float64)

    responses = statistics["responses"]
    with np.errstate(invalid="ignore", divide="ignore"):
        pooled = {
            name: total(own * responses) / total(np.isfinite(own) * responses) for name, own in statistics.items()
        }

    # Each copy has paid for all its parameters, but one that copies share costs a degree of freedom only once.
    tested = np.isfinite(statistics["s_x2"])
    copy, slot = np.nonzero((parameters.slots.column >= 0) & tested[:, None])
    owners = np.unique(np.column_stack((source[copy], parameters.slots.column[copy, slot])), axis=0)[:, 0]
    df = total(statistics["s_x2_df"] + parameters.slots.size) - np.bincount(owners, minlength=source.max() + 1)
    df = np.where(total(tested.astype(np.float64)) > 0, df, np.nan)
    statistic = np.where(np.isnan(df), np.nan, total(statistics["s_x2"]))
    rmsea = np.sqrt(np.maximum(statistic - df, 0.0) / (df * np.maximum(total(tested * responses) - 1, 1)))
    summed = {"s_x2": statistic, "s_x2_df": df, "s_x2_p": chdtrc(df, statistic), "rmsea": rmsea}
    return pooled | summed | {"responses": total(responses)}
