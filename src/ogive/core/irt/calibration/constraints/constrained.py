"""A model's structure and sample under a user's rules."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ogive.core.errors import InvalidInputError, listed, quoted
from ogive.core.irt.calibration.constraints.copies import Copies
from ogive.core.irt.calibration.constraints.rules import Constraint, Numbers, Sets, merged_sets, numbers_of
from ogive.core.irt.calibration.constraints.scale import scale_of
from ogive.core.irt.calibration.constraints.start import obeying
from ogive.core.irt.calibration.model.parameters import Parameters
from ogive.core.irt.models.counts import category_counts
from ogive.core.irt.models.items import Items, select
from ogive.core.irt.models.model import Model, Structure
from ogive.core.irt.models.restrictions import LinearForm, OwnPrior, Restrictions
from ogive.core.irt.models.sample import Sample
from ogive.core.numerics.arrays import Bools, Ints


@dataclass(frozen=True, eq=False)
class Constrained:
    """What `fit` takes. Its items are the J that were given, and then the groups' copies."""

    structure: Structure
    sample: Sample
    copies: Copies

    @property
    def item_of(self) -> Ints:
        """Shape (G, J): the item that each group answers in place of each of those that were given."""
        return self.copies.item_of

    def start(self, model: Model) -> Model:
        """From a model of the J items under a continuous θ, such as a start or a fit without the rules."""
        assert self.structure.restrictions is not None
        copied = replace(model, items=select(model.items, self.copies.original))
        return obeying(copied, self.structure, self.structure.restrictions, self.sample)


def constrain(
    model: Model,
    structure: Structure,
    sample: Sample,
    rules: Sequence[Constraint],
    source: Ints | None = None,
    formula: LinearForm | None = None,
) -> Constrained:
    """`model` only gives the form, and `structure` has no restrictions yet.

    Where persons answered an item more than once, a further item j holds those responses, and `source[j]` is the item
    that it repeats.
    """
    items = model.items
    source = np.arange(len(items.size)) if source is None else source
    numbers = Numbers.of(items)
    sets = merged_sets(Parameters.of(model, structure, sample), rules, source, formula)
    loads = structure.loads & (sets.value[: items.slopes.size].reshape(items.slopes.shape) != 0)
    if empty := [name for name, used in zip(structure.dimensions, loads.any(axis=0), strict=True) if not used]:
        raise InvalidInputError(f"Every slope on dimension {listed(empty)} is fixed at 0.", "/constraints")
    differing = np.isin(np.arange(len(source)), numbers.owner[sets.by_group])
    if parts := [structure.names[j] for j in np.flatnonzero(differing & ~model.alone)]:
        raise InvalidInputError(f"{listed(parts)} is in a joint item, which cannot be `by_group`.", "/constraints")

    copies = Copies.of(sample, differing, structure.reference)
    original = copies.original
    copied_items = select(items, original)
    copied = numbers_of(items, original)
    restrictions = Restrictions(
        source=source[original],
        leader=_leaders(sets, copied, copies.group[Numbers.of(copied_items).owner]),
        value=sets.value[copied],
        priors=tuple(OwnPrior(prior, np.flatnonzero(reached[copied])) for prior, reached in sets.priors),
        formula=formula,
        **scale_of(structure, loads, numbers, sets, rules)._asdict(),
    )
    structure = replace(
        structure,
        names=tuple(structure.names[j] for j in original),
        models=tuple(structure.models[j] for j in original),
        loads=loads[original],
        anchored=structure.anchored[original],
        spreads=structure.spreads[original],
        restrictions=restrictions,
    )
    constrained = Constrained(structure, copies.spread(sample), copies)
    if differing.any() and "intercept" not in structure.priors:
        _refuse_empty_categories(constrained, restrictions, copied_items, sets.by_group[copied])
    return constrained


def _leaders(sets: Sets, copied: Ints, group: Ints) -> Ints:
    """Each number is a copy of the one at `copied`, for a `group`. A set that is `by_group` becomes one for each."""
    own_group = np.where(sets.by_group[copied], group + 1, 0)
    _, first, of_set = np.unique(
        own_group * len(sets.label) + sets.label[copied], return_index=True, return_inverse=True
    )
    return first[of_set]


def _refuse_empty_categories(
    constrained: Constrained, restrictions: Restrictions, items: Items, by_group: Bools
) -> None:
    """A group's own intercept has no finite estimate if the group never chose the category above or below it."""
    sample = constrained.sample
    numbers = Numbers.of(items)
    counts = np.concatenate(category_counts(sample.responses.codes, sample.weights, items.size))
    own = by_group & (numbers.role == "intercept") & (items.size[numbers.owner] > 0)
    for _, places in restrictions.priors:
        own[places] = False
    intercepts = np.flatnonzero(own)
    owner = numbers.owner[intercepts]
    lower_category = (np.cumsum(items.size) - items.size)[owner] + numbers.position[intercepts]
    leader = restrictions.leader[intercepts]
    below, above = (np.bincount(leader, counts[lower_category + side])[leader] for side in (0, 1))
    if len(empty := owner[(below == 0) | (above == 0)]):
        structure = constrained.structure
        groups = constrained.copies.group[empty]
        names = list(dict.fromkeys(structure.names[j] for j in empty[groups == groups[0]]))
        raise InvalidInputError(
            f"Group {quoted(structure.groups[groups[0]])} never chose some category of {listed(names, 20)}, so it "
            "cannot have its own intercepts there. Merge the categories, or give the intercepts a prior.",
            "/constraints",
        )
