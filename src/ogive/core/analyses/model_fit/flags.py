"""Misfit in words. The thresholds are rules of thumb, not tests."""

from collections.abc import Sequence

import polars as pl

from ogive.core.analyses.item_analysis.schema import GroupFlag
from ogive.core.analyses.model_fit.schema import ItemDeviation

_LARGE_RMSD = 0.1
# A pair is flagged if its Q3 is this far above its group's mean.
_LARGE_Q3 = 0.2
# It must also be so many standard errors above, lest small samples flag pairs by chance.
_LEAST_ERRORS = 3.5
_MOST_PAIRS = 100


def fit_flags(items: Sequence[ItemDeviation], pairs: pl.DataFrame) -> list[GroupFlag]:
    flags = []
    for item in items:
        if item.rmsd is not None and item.rmsd > _LARGE_RMSD:
            meaning = f"Its observed curves lie {item.rmsd:.2f} from the model's."
            advice = "Try a model with more parameters for it, or its own parameters in this group."
            flags.append(GroupFlag(id=item.id, group=item.group, code="item_misfit", message=f"{meaning} {advice}"))

    excess = pl.col("q3") - pl.col("q3").mean().over("group")
    dependent = pairs.filter((excess > _LARGE_Q3) & (excess * pl.col("responses").sqrt() > _LEAST_ERRORS))
    for pair in dependent.sort("q3", descending=True).head(_MOST_PAIRS).iter_rows(named=True):
        meaning = f"These two go together beyond what θ explains (Q3 {pair['q3']:.2f}), so reliability is overstated."
        advice = "Look for a shared passage or a clue; sum them into one item, or give them a dimension of their own."
        flags.append(
            GroupFlag(id=pair["id"], group=pair["group"], code="local_dependence", message=f"{meaning} {advice}")
        )
    return flags
