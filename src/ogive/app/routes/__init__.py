"""The routes: one for each entry of the catalogue, made by `at_once` or `queued`, and a module for each resource."""

import functools

from starlette.routing import BaseRoute

from ogive.app.routes import at_once, banks, console, datasets, designs, file_scores, health, ims_cat, jobs, queued
from ogive.core.analyses.analysis import AtOnce
from ogive.core.analyses.catalogue import CATALOGUE


@functools.cache
def all_routes() -> list[BaseRoute]:
    analyses = [at_once.router(each) if isinstance(each, AtOnce) else queued.router(each) for each in CATALOGUE]
    resources = [module.router for module in (file_scores, banks, designs, datasets, jobs, ims_cat, health, console)]
    return [route for router in (*analyses, *resources) for route in router.routes]
