"""A calibration or a bank, as a model for each group of a dataset's persons."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ogive.core.analyses.calibration.categories import gap_notices
from ogive.core.analyses.calibration.persons import Persons, read_persons
from ogive.core.analyses.calibration.run import calibrate
from ogive.core.analyses.calibration.schema import CalibrationRequest
from ogive.core.analyses.model_fit.plan import BankPlan
from ogive.core.analyses.model_fit.schema import ModelFitRequest
from ogive.core.errors import Notice
from ogive.core.irt.models.bank import Bank
from ogive.core.irt.models.items import select
from ogive.core.irt.models.model import Model, Structure
from ogive.core.irt.models.populations import LatentForm, moment_row
from ogive.core.irt.models.sample import Sample
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.progress import Progress
from ogive.core.store.services import Services


@dataclass(frozen=True, eq=False)
class Fitted:
    """`models_at` gives each group's model at the estimates `x`, or near them. `bank` has the items' ids and forms."""

    bank: Bank
    persons: Persons
    x: Floats
    models_at: Callable[[Floats], list[Model]]
    log_likelihood: float | None  # a bank's is found with its posteriors
    converged: bool
    has_priors: bool
    notices: list[Notice]

    def sample(self, group: int) -> Sample:
        rows = np.flatnonzero(self.persons.groups == group)
        return Sample.of(self.persons.responses.take(rows), self.persons.weights[rows])

    def structure(self, model: Model) -> Structure:
        """Of one group's model, with every item fixed."""
        covariance = model.populations[0].covariance
        correlated = bool(np.triu(covariance, 1).any())
        structure = Structure.of(self.bank, True, np.ones(len(self.bank.items)), correlated=correlated)
        return replace(structure, loads=model.items.slopes != 0)


def from_calibration(request: CalibrationRequest, services: Services, progress: Progress) -> Fitted:
    calibration = calibrate(request, services, progress)
    plan, persons, found = calibration.plan, calibration.persons, calibration.found

    def models_at(x: Floats) -> list[Model]:
        model = found.parameters.model(x)
        return [
            replace(model, items=select(model.items, own), groups=model.groups[g : g + 1])
            for g, own in enumerate(calibration.item_of)
        ]

    return Fitted(
        bank=plan.bank,
        persons=persons,
        x=found.point.x,
        models_at=models_at,
        log_likelihood=found.point.log_likelihood,
        converged=found.optimum.converged,
        has_priors=found.point.value != found.point.log_likelihood,
        notices=[*plan.notices, *persons.notices, *gap_notices(plan.bank.items, plan.anchored), *found.notices],
    )


def from_bank(request: ModelFitRequest, plan: BankPlan, progress: Progress) -> Fitted:
    bank = plan.bank
    persons = read_persons(plan.dataset, bank, plan.columns, plan.background, request.special_codes, progress)
    if bank.support is None:
        latent = LatentForm(bank.distribution, len(bank.dimensions))
        row = moment_row(bank.prior.mean, bank.prior.covariance)
    else:
        latent = LatentForm(bank.distribution, 1, bank.support.nodes.T)
        row = np.log(np.maximum(bank.support.weights, np.finfo(float).tiny))
    model = Model(bank.arrays, latent, row[None], np.zeros((0, latent.shifted)))
    return Fitted(
        bank=bank,
        persons=persons,
        x=np.zeros(0),
        models_at=lambda _: [model] * len(persons.group_names),
        log_likelihood=None,
        converged=True,
        has_priors=False,
        notices=plan.notices + persons.notices,
    )
