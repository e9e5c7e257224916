"""The layouts of item files, in the order in which they are tried. A new layout is a reader and a line here."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from ogive.core.banks.files.draft import Draft
from ogive.core.banks.files.item_table import ItemTable
from ogive.core.banks.files.layouts import (
    bilog,
    flexmirt,
    irtpro,
    mirt,
    mirt_printed,
    numbered,
    parscale,
    tam,
    winsteps,
)
from ogive.core.banks.files.layouts.general import read_general
from ogive.core.banks.files.schema import ItemFileOptions

Content = TypeVar("Content")


@dataclass(frozen=True)
class Layout(Generic[Content]):
    name: str  # as the answer gives it
    recognises: Callable[[Content], bool]
    read: Callable[[Content, ItemFileOptions], Draft]


# Text files that are no tables with a header, by their lines.
TEXT_LAYOUTS: tuple[Layout[list[str]], ...] = (
    Layout("winsteps", winsteps.is_winsteps, winsteps.read_winsteps),
    Layout("mirt_printed", mirt_printed.is_mirt_printed, mirt_printed.read_mirt_printed),
    # These two come before flexMIRT, since their lines of counts could pass for one of its items.
    Layout("parscale", parscale.is_parscale, parscale.read_parscale),
    Layout("bilog", bilog.is_bilog, bilog.read_bilog),
    Layout("flexmirt", flexmirt.is_flexmirt, flexmirt.read_flexmirt),
    Layout("irtpro", irtpro.is_irtpro, irtpro.read_irtpro),
)

# Tables in any format, by their columns.
TABLE_LAYOUTS: tuple[Layout[ItemTable], ...] = (
    Layout("winsteps", winsteps.is_winsteps_table, winsteps.read_winsteps_table),
    Layout("tam_item", tam.is_tam_items, tam.read_tam_items),
    Layout("tam_item_irt", tam.is_tam_irt, tam.read_tam_irt),
    Layout("general", tam.may_be_binary_irt, tam.read_binary_irt),
    Layout("tam_xsi", tam.is_tam_xsi, tam.read_tam_xsi),
    Layout("mirt_parameters", mirt.is_mirt_parameters, mirt.read_mirt_parameters),
    Layout("mirt_list", mirt.is_mirt_list, mirt.read_mirt_list),
    Layout("mirt", mirt.is_mirt, mirt.read_mirt),
    Layout("numbered", numbered.is_numbered, numbered.read_numbered),
    Layout("bilog_table", bilog.is_bilog_table, bilog.read_bilog_table),
    Layout("irtpro_table", irtpro.is_irtpro_table, irtpro.read_irtpro_table),
    Layout("catr", lambda table: table.find("alphaj", "deltaj1", "lambdaj", "alpha1") is not None, read_general),
    Layout("general", lambda table: True, read_general),
)
