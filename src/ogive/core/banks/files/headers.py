"""The usual names of item parameters."""

import re
import unicodedata
from dataclasses import dataclass, field

from ogive.core.errors import InvalidInputError, quoted

# In order of preference.
ID_NAMES = ("itemid", "id", "item", "itemname", "itemcode", "itemlabel", "name", "label", "question", "questionid")

# The `bare` names of each role that takes one column.
_SINGLE = {
    "a": "a ai aj slope discrimination discrim discr disc alpha alphaj dscrmn",
    "b": "b bi bj difficulty diff location beta lambdaj dffclt measure xsi delta threshold",
    "c": "c ci cj g guess guessing gussng pseudoguessing lower lowerasymptote asymptote",
    "u": "u upper upperasymptote inattention",
    "d": "d",
    "intercept": "intercept easiness",
    "scaling": "scaling scalingconstant",
    "model": "model itemmodel irtmodel itemtype",
    "link": "link",
    "scale": "scale",
    "shape": "shape",
    "precision": "precision",
    "key": "key answerkey correctanswer",
    "dimension": "dimension dim factor",
    "categories": "categories codes ncat ncats cats ncategories numcat",
}
# The same for the roles that take numbered columns, such as b1, b2, ….
_NUMBERED = {
    "a": "a slope alpha",
    "b": "b cb beta betaj threshold thresh extrmt difficulty",
    "deltaj": "deltaj catgr",
    "delta": "delta",
    "tau": "tau",
    "step": "step",
    "d": "d",
    "intercept": "intercept",
    "c": "c",
    "ak": "ak scoring",
}
_ROLES = {name: role for role, names in _SINGLE.items() for name in names.split()}
_SERIES = {name: role for role, names in _NUMBERED.items() for name in names.split()}
# The names of standard errors: `SE`, `s.e.`, `Std. Error`, `se_a`, `seb1`.
_ERROR = re.compile(r"(^|[^a-z])(s\.?e\.?|std\.? ?err(or)?|error)([^a-z]|$)|^se[a-d]\d*$", re.IGNORECASE)
# `a_est` and `slope estimate`, but not `test`.
_ESTIMATE = re.compile(r"(?P<name>.+?)(?:estimate|est|hat)")
_BY_DIMENSION = re.compile(r"slope[_ ](\D.*)", re.IGNORECASE)

MODEL_NAMES = {
    spelling: model
    for model, spellings in {
        "rasch": "rasch",
        "1pl": "1pl 1plm",
        "2pl": "2pl 2plm",
        "3pl": "3pl 3plm",
        "4pl": "4pl 4plm",
        "graded": "graded gr grm mgrm gradedresponse",
        "pcm": "pcm pc rsm partialcredit",
        "gpcm": "gpcm gpc 2ppc generalizedpartialcredit generalisedpartialcredit",
        "nominal": "nominal nrm",
    }.items()
    for spelling in spellings.split()
}


@dataclass
class Roles:
    """Column positions: of single parameters by role, of numbered ones by role and number, of slopes by dimension."""

    single: dict[str, int] = field(default_factory=dict)
    series: dict[str, dict[int, int]] = field(default_factory=dict)
    slopes: dict[str, int] = field(default_factory=dict)
    errors: list[int] = field(default_factory=list)

    @property
    def taken(self) -> set[int]:
        numbered = [j for columns in self.series.values() for j in columns.values()]
        return {*self.single.values(), *numbered, *self.slopes.values(), *self.errors}


def bare(name: str) -> str:
    """`Slope (ai)`, `a_param` and `A` without their trimmings."""
    name = unicodedata.normalize("NFKC", name).casefold()
    name = re.sub(r"(?<=.)[(\[]\D.*", "", name)  # a note in brackets
    name = re.sub(r"[\W_]", "", name)
    name = re.sub(r"^(?:irt|param|par|est)(?=[a-d]\d*$)|(?<=.)(?:parameter|param|par)$", "", name)
    estimate = _ESTIMATE.fullmatch(name)
    if estimate and estimate["name"].rstrip("0123456789") in (*_ROLES, *_SERIES):
        return estimate["name"]
    return name


def is_error(name: str) -> bool:
    """Whether a column is named as one of standard errors."""
    return bool(_ERROR.search(name))


def find_roles(names: list[str]) -> Roles:
    """Each column's role, by its name alone. Two columns with one role are refused."""
    roles = Roles()
    for j, name in enumerate(names):
        word = bare(name)
        numbered = re.fullmatch(r"([a-z]+)([0-9]{1,3})", word)
        first = j
        if is_error(name):
            roles.errors.append(j)
        elif word in _ROLES:
            first = roles.single.setdefault(_ROLES[word], j)
        elif numbered and numbered[1] in _SERIES:
            columns = roles.series.setdefault(_SERIES[numbered[1]], {})
            first = columns.setdefault(int(numbered[2]), j)
        elif dimension := _BY_DIMENSION.fullmatch(name):
            roles.slopes[dimension[1]] = j
        if first != j:
            raise InvalidInputError(
                f"Columns {quoted(names[first])} and {quoted(name)} name the same parameter. Remove or rename one."
            )
    return roles
