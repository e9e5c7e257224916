"""The route of an analysis that answers at once, which does each request's work where its cost says.

| the work's cost | is done |
|---|---|
| quick, with a cached plan | on the event loop, with others of that plan |
| light | on a thread that never waits for the store |
| slow | by a bulk process |
"""

from functools import partial
from typing import Any, NamedTuple

from fastapi import Request, Response

from ogive.app.batches import Answer
from ogive.app.gateway.body import SMALL_BODY_BYTES
from ogive.app.gateway.exchange import Exchange
from ogive.app.notices import add_notices, unknown_parameters
from ogive.app.parsing import parse_body
from ogive.app.process import Process
from ogive.app.result_tables import TABLE_OPENAPI, TABLE_PARAMETERS, asks_for_table, result_table
from ogive.app.routing import Router, TooSlowHereError, Traits
from ogive.core.analyses.analysis import AtOnce
from ogive.core.analyses.at_once import LIGHT, Calculation, Work, prepare_work
from ogive.core.errors import Notice
from ogive.core.schemas.writing import dump_json
from ogive.core.store.faults import WouldWaitError, without_the_store
from ogive.core.store.services import Services


class _Prepared(NamedTuple):
    work: Work
    notices: list[Notice]

    def answer(self) -> Answer:
        return Answer(dump_json(self.work.do()), self.notices)


def router(analysis: AtOnce) -> Router:
    code = analysis.code

    @Traits(serve=partial(_serve, code), is_delivery=analysis.is_delivery)
    async def describe(body: code.request) -> Any:  # type: ignore[name-defined]
        """FastAPI reads the request's schema from this, and never calls it."""

    router = Router(analysis.tag)
    router.add_api_route(
        analysis.route,
        describe,
        methods=["POST"],
        name=analysis.operation,
        description=analysis.description,
        response_model=code.result,
        openapi_extra=TABLE_OPENAPI,
    )
    return router


async def answer_by_cost(code: Calculation, body: bytes, exchange: Exchange, process: Process) -> Answer:
    # On the event loop, a request that waited for its kernel would hold up every other, and /healthz.
    if len(body) <= SMALL_BODY_BYTES and process.kernels != "compiling":
        quick_answer = await process.batches.answer(code, body, exchange.services)
        if quick_answer:
            return quick_answer
    return await exchange.unless_client_leaves(_answer_elsewhere(code, body, exchange, process))


async def _serve(code: Calculation, exchange: Exchange, process: Process) -> None:
    content, notices = await answer_by_cost(code, await exchange.body.read_json(), exchange, process)
    if exchange.scope["query_string"]:
        request = Request(exchange.scope)
        if asks_for_table(request.query_params):
            notices += unknown_parameters(request, known=TABLE_PARAMETERS)
            tabulate = partial(result_table, content, request.query_params, notices)
            table = await process.pools.slow.run(exchange.caller.tenant, tabulate)
            await table(exchange.scope, exchange.body.receive, exchange.send)
            return
        notices += unknown_parameters(request, known=())
    if notices:
        response = Response(content, media_type="application/json")
        await process.pools.light.run(exchange.caller.tenant, partial(add_notices, response, notices))
        await response(exchange.scope, exchange.body.receive, exchange.send)
    else:
        await exchange.send_json(content)


async def _answer_elsewhere(code: Calculation, body: bytes, exchange: Exchange, process: Process) -> Answer:
    tenant = exchange.caller.tenant
    pools = process.pools
    attempt = partial(_answer_if_light, code, body, exchange.services)
    try:
        outcome = await pools.light.run(tenant, without_the_store()(attempt))
    except WouldWaitError:
        outcome = await pools.loading.run(tenant, attempt)
    if isinstance(outcome, Answer):
        return outcome
    if process.bulk_socket:
        raise TooSlowHereError(outcome.work.cost.nbytes)
    return await pools.slow.run(tenant, outcome.answer)


def _answer_if_light(code: Calculation, body: bytes, services: Services) -> Answer | _Prepared:
    """The answer, or else the work that is too slow for this thread."""
    parsed, notices = parse_body(body)
    prepared = _Prepared(prepare_work(code, parsed, services), notices)
    return prepared if prepared.work.cost.exceeds(LIGHT) else prepared.answer()
