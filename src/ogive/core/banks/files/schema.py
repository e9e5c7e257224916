"""Storing a bank: the options for an item file, and the answer."""

from typing import Annotated, Literal

from pydantic import Field

from ogive.core.banks.schema import BankSpec, ItemModel, Link, PriorSpec, ScaleSpec
from ogive.core.datasets.schema import FileOptions, Names
from ogive.core.schemas.base import Integer, Name, Number, ResultWarning


class ItemFileOptions(FileOptions):
    """What an item file does not say."""

    scaling: Annotated[Number, Field(gt=0)] | None = None
    """D: 1 for the logistic metric, 1.7 for the normal."""
    model: ItemModel | None = None
    """For the items whose model is not in the file: the binary ones, or those with several steps, as it fits."""
    link: Link | None = None
    """For the items whose link is not in the file."""
    first_code: Annotated[Integer, Field(ge=-1000, le=1000)] | None = None
    """The response code of each item's lowest category; the others count on from it."""
    categories: Names = Field(default_factory=list)
    """The response codes of every item, lowest category first."""
    steps: Literal["subtract", "add", "absolute"] | None = None
    """Whether an item's steps are subtracted from its location, added to it, or are thresholds already."""
    id_column: Name | None = None
    """The column of item ids."""
    group: Annotated[Integer, Field(ge=1)] | None = None
    """Which group of a file with several to read; by default the first."""
    prior: PriorSpec | None = None
    """The bank's prior."""
    scale: ScaleSpec | None = None
    """The bank's reporting scale."""
    attributes: Names = Field(default_factory=list)
    """The columns to keep as the items' attributes."""
    set: Name | None = None
    """The column that names each item's passage."""


class BankUploadOptions(ItemFileOptions):
    """How to read and store a bank."""

    name: Name | None = None
    """A label for people, which is no part of the id; by default an uploaded file's name, unless the bank has one."""

    def for_the_file(self) -> ItemFileOptions:
        given = self.model_fields_set - {"name"}
        return ItemFileOptions.model_construct(**{name: getattr(self, name) for name in given})


class StoredBank(BankSpec):
    """A bank as it was written, under its id."""

    id: str
    warnings: list[ResultWarning]
    layout: str | None = None
    """In the answer to an item file, the layout that it was taken to have, such as `mirt` or `winsteps`."""
