"""The way of a request that is answered at once, from its parsed JSON to the work that answers it.

The work comes with an estimate of its cost, made before anything dear is built, so that the caller can choose where
to do it. An analysis that serves examinees also has a plan, which holds all that does not depend on the examinee. The
plan is cached under the rest of the request, so the next examinee's request is neither validated nor planned again.
"""

import hashlib
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, NamedTuple, Protocol

import orjson
from pydantic import BaseModel

from ogive.core.irt.models.bank import Bank
from ogive.core.schemas.parsing import validate
from ogive.core.store.services import Services

Json = dict[str, Any]

# No answer at once may take longer.
MAX_SECONDS = 120.0


class Cost(NamedTuple):
    """Roughly what some work takes. It decides where the work is done, and never its result."""

    seconds: float
    nbytes: float = 0

    def plus(self, other: "Cost") -> "Cost":
        return Cost(self.seconds + other.seconds, self.nbytes + other.nbytes)

    def exceeds(self, limit: "Cost") -> bool:
        return self.seconds > limit.seconds or self.nbytes > limit.nbytes


# Work within this costs less than handing it to a thread.
QUICK = Cost(seconds=0.001, nbytes=4e6)
# Work beyond this is slow, and is kept out of the processes that answer examinees.
LIGHT = Cost(seconds=0.1, nbytes=64e6)
# A plan is built once and then serves a whole sitting, so it may cost more.
_LIGHT_PLAN = Cost(seconds=1.5, nbytes=128e6)

# A person whose posterior is far from normal can cost a hundred times the estimate. When so many requests in a row
# have taken that long, their plan's work counts as slow for a while.
_OVERRUN_SECONDS = 5 * LIGHT.seconds
_OVERRUNS_IN_A_ROW = 2
_SLOW_SPELL_SECONDS = 60

# Longer options, which hold a whole bank, are cached under their hash.
_LONGEST_KEY_BYTES = 1024
# Roughly what a bank's own objects take, which a plan keeps alive.
_BYTES_AN_ITEM = 1500
_BYTES_A_PLAN = 20_000


class Plan(Protocol):
    """Every check and choice of a request that does not depend on the examinee. Any thread may use it."""

    @property
    def bank(self) -> Bank: ...

    @property
    def nbytes(self) -> int:
        """The memory that its tables hold."""

    def cost(self, examinee: Any) -> Cost:
        """The cost of `answer`. What is past a limit is refused here."""

    def answer(self, examinee: Any) -> Json: ...

    def answer_together(self, examinees: Sequence[Any]) -> list[Json] | None:
        """What `answer` gives for each, at less cost. None, or any error, has them answered one by one instead."""


@dataclass(frozen=True, kw_only=True)
class Direct:
    """The code of an analysis that computes each answer afresh."""

    request: type[BaseModel]
    result: type[BaseModel]
    cost: Callable[[Any, Services], Cost]
    """The cost of `run`, found quickly and without building anything."""
    run: Callable[[Any, Services], Json]
    """The answer, in the shape of `result`. It may hold NumPy arrays, and NaN for null."""
    warm: Callable[[Services], None] | None = None


@dataclass(frozen=True, kw_only=True)
class Planned:
    """The code of an analysis that answers one examinee after another from a cached plan."""

    request: type[BaseModel]
    result: type[BaseModel]
    examinee: type[BaseModel]
    """Those fields of `request` that differ from one examinee to the next. `plan` must not read them."""
    planning_cost: Callable[[Any, Services], Cost]
    """The cost of `plan`, found quickly and without building anything."""
    plan: Callable[[Any, Services], Plan]
    choose_examinee: Callable[[Json], type[BaseModel]] | None = None
    """Gives what stands for `examinee` in a parsed request, where that depends on the request's form."""
    warm: Callable[[Services], None] | None = None

    def examinee_of(self, parsed: Json) -> type[BaseModel]:
        return self.choose_examinee(parsed) if self.choose_examinee else self.examinee


Calculation = Direct | Planned


class Work(NamedTuple):
    """A request that has been checked. `do` answers it."""

    cost: Cost
    do: Callable[[], Json]
    plan: "CachedPlan | None" = None
    examinee: Any = None
    """With `plan`, this lets the work be done together with other examinees'."""


class CachedPlan:
    """A plan, with a record of how far its estimates of cost can be trusted."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.bank = plan.bank
        self._overruns = 0
        self._slow_until = 0.0

    def work(self, examinee: BaseModel) -> Work:
        cost = self.plan.cost(examinee)
        if self._slow_until and time.monotonic() < self._slow_until:
            cost = cost.plus(Cost(_OVERRUN_SECONDS))
        return Work(cost, partial(self._answer, examinee), self, examinee)

    def answer_together(self, examinees: Sequence[BaseModel]) -> list[Json] | None:
        # One examinee's fault is found again, and answered, when that examinee is answered alone.
        with suppress(Exception):
            return self.plan.answer_together(examinees)
        return None

    def _answer(self, examinee: BaseModel) -> Json:
        started = time.monotonic()
        answer = self.plan.answer(examinee)
        ended = time.monotonic()
        self._overruns = self._overruns + 1 if ended - started > _OVERRUN_SECONDS else 0
        if self._overruns >= _OVERRUNS_IN_A_ROW:
            self._slow_until = ended + _SLOW_SPELL_SECONDS
        return answer


def recall_work(code: Calculation, parsed: Any, services: Services) -> Work | None:
    """A request's work if its plan is cached, and otherwise None. It never waits, so an event loop may call it."""
    if not (isinstance(code, Planned) and isinstance(parsed, dict)):
        return None
    examinee = code.examinee_of(parsed)
    key, own_fields = _split(examinee, parsed, services)
    cached: CachedPlan | None = services.backend.plans.get(key)
    if cached is None:
        return None
    return cached.work(validate(examinee, own_fields))


def prepare_work(code: Calculation, parsed: Any, services: Services) -> Work:
    """A request's work. This may read a bank from the store and build a light plan; a dear plan is left to the work."""
    if work := recall_work(code, parsed, services):
        return work
    request = validate(code.request, parsed)
    if isinstance(code, Direct):
        return Work(code.cost(request, services), partial(code.run, request, services))

    def planned_work() -> Work:
        key, _ = _split(code.examinee_of(parsed), parsed, services)
        cached = CachedPlan(code.plan(request, services))
        services.backend.plans.put(key, cached, plan_weight(cached.bank, cached.plan.nbytes))
        return cached.work(request)

    planning_cost = code.planning_cost(request, services)
    if planning_cost.exceeds(_LIGHT_PLAN):
        return Work(planning_cost, lambda: planned_work().do())
    return planned_work()


def plan_weight(bank: Bank, table_bytes: int) -> int:
    """The bytes that a cached plan is counted as."""
    return table_bytes + _BYTES_AN_ITEM * len(bank.items) + _BYTES_A_PLAN


@cache
def _field_names(examinee: type[BaseModel]) -> tuple[str, ...]:
    return tuple(examinee.model_fields)


def _split(examinee: type[BaseModel], parsed: Json, services: Services) -> tuple[tuple[object, ...], Json]:
    """The key of a request's plan, and the fields that are the examinee's own."""
    options = parsed.copy()
    own_fields = {name: options.pop(name) for name in _field_names(examinee) if name in options}
    text = orjson.dumps(options)
    if len(text) > _LONGEST_KEY_BYTES:
        text = hashlib.sha256(text).digest()
    return (services.tenant, examinee, text), own_fields
