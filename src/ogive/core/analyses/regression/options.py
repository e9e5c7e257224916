"""Which of a regression's options go together. One that cannot be honoured is refused."""

from typing import NoReturn

from ogive.core.analyses.regression.schema import ModelSpec, RegressionRequest
from ogive.core.errors import InvalidInputError, listed, quoted
from ogive.core.numerics.covariance import StandardErrors
from ogive.core.regression import sgd
from ogive.core.regression.coordinates import Penalty
from ogive.core.regression.responses import RESPONSES

_FAMILY_FIELDS = ("link", "scale_formula", "second_formula", "event", "case", "levels")
# They have no choice of link, but it is no mistake to name the one that they have.
_LOGIT_ONLY = ("multinomial", "beta", "rank_logit", "max_bernoulli")
_SEVERAL_PREDICTORS = ("multinomial", "dirichlet", "multivariate_normal", "max_bernoulli")


def _refuse(field: str, message: str) -> NoReturn:
    raise InvalidInputError(message, "/" + field)


def penalty_of(request: RegressionRequest) -> Penalty:
    return Penalty(request.penalty.l1, request.penalty.l2) if request.penalty else Penalty()


def check_family(spec: ModelSpec, family: str, at: str) -> None:
    taken = RESPONSES[family].options if family in RESPONSES else ()
    for field in _FAMILY_FIELDS:
        value = getattr(spec, field)
        names_only_link = field == "link" and value == "logit" and family in _LOGIT_ONLY
        if value is not None and field not in taken and not names_only_link:
            takers = listed([name for name, response in RESPONSES.items() if field in response.options])
            raise InvalidInputError(
                f"Family {quoted(family)} takes no `{field}`, which is for {takers}.", f"{at}/{field}"
            )
    if "case" in taken and spec.case is None:
        raise InvalidInputError(f"Family {quoted(family)} needs `case`, the column of choice sets.", f"{at}/case")


def check_structure(request: RegressionRequest) -> None:
    if request.components:
        for field, info in ModelSpec.model_fields.items():
            if getattr(request, field) != info.default:
                _refuse(field, f"With `components`, `{field}` belongs inside each of them.")
    elif request.shared:
        _refuse("shared", "`shared` names terms that `components` have in common, and there are none.")
    for field in ("covariance", "measurement_error"):
        if getattr(request, field) and (request.components or request.family != "gaussian"):
            _refuse(field, f"`{field}` is for a single regression of family 'gaussian'.")
    if request.measurement_error and (request.covariance or penalty_of(request)):
        other = "covariance" if request.covariance else "penalty"
        _refuse(other, f"`measurement_error` cannot be combined with `{other}`.")


def check_survey(request: RegressionRequest, solver: str, is_pooled: bool) -> None:
    if request.plausible_values and not is_pooled:
        _refuse("plausible_values", f"The model uses none of {listed(list(request.plausible_values))}.")
    if not (request.design or is_pooled):
        return
    subject = "a `design`" if request.design else "plausible values"
    excluded = ["penalty"] if penalty_of(request) else []
    excluded += ["cluster", "standard_errors", "covariance", "measurement_error"] if request.design else []
    excluded += ["id_columns"] if is_pooled else []
    for field in excluded:
        if getattr(request, field):
            _refuse(field, f"`{field}` cannot be combined with {subject}.")
    if solver == "sgd":
        _refuse("solver", f"The solver 'sgd' cannot be combined with {subject}. Use 'auto'.")


def check_inference(request: RegressionRequest, errors: StandardErrors | None, is_pooled: bool) -> None:
    asked = ["anova"] if request.anova else []
    asked += [field for field in ("means", "predict") if getattr(request, field) is not None]
    asked += request.likelihood_fields
    for field in ["confidence", *asked] if request.confidence else asked:
        if request.components or penalty_of(request):
            _refuse(field, f"`{field}` cannot be combined with `{'components' if request.components else 'penalty'}`.")
    if asked and request.family in _SEVERAL_PREDICTORS:
        _refuse(asked[0], f"`{asked[0]}` needs one linear predictor, and family {quoted(request.family)} has several.")
    obstacles = {
        "a `design`": request.design,
        "plausible values": is_pooled,
        "`measurement_error`": request.measurement_error,
        f"{errors} standard errors": errors != "classical",
    }
    obstacle = next((name for name, is_present in obstacles.items() if is_present), None)
    for field in request.likelihood_fields if obstacle else ():
        subject = "A profile interval" if field == "intervals" else "`compare`"
        detail = f"{subject} rests on the likelihood alone, so it cannot be combined with {obstacle}."
        _refuse(field, f"{detail} Wald intervals and `anova` can.")


def choose_errors(request: RegressionRequest) -> StandardErrors | None:
    kind = request.standard_errors or ("cluster" if request.cluster else None)
    if penalty_of(request):
        if kind:
            _refuse("standard_errors", "A penalised fit is biased by design and has no standard errors to choose.")
        return None
    if (kind == "cluster") != (request.cluster is not None):
        _refuse("cluster", "A `cluster` column and `standard_errors` of 'cluster' go together.")
    if request.measurement_error and kind in ("classical", "outer_product"):
        _refuse("standard_errors", "With `measurement_error` the errors are sandwich errors: 'robust' or 'cluster'.")
    return kind or ("robust" if request.measurement_error else "classical")


def choose_solver(request: RegressionRequest) -> str:
    family = None if request.components else request.family
    numerical = request.derivatives == "numerical"
    penalty = penalty_of(request)
    direct = (family == "gaussian" and not penalty.l1) or (family == "multivariate_normal" and not penalty)
    solver: str = request.solver
    if solver == "auto" and request.sgd:
        solver = "sgd"
    elif solver == "auto":
        solver = "cholesky" if direct and not numerical else "newton"
    if request.sgd and solver != "sgd":
        _refuse("sgd", f"`sgd` sets the solver 'sgd', but the `solver` is {quoted(solver)}.")
    if request.measurement_error and solver != "cholesky":
        _refuse(
            "solver", "`measurement_error` is solved directly: use the solver 'auto', and no `sgd` or `derivatives`."
        )
    if solver == "cholesky" and not direct:
        _refuse("solver", "The solver 'cholesky' is for least squares without an `l1` penalty. Use 'auto' or 'newton'.")
    if solver == "sgd" and (family not in sgd.FAMILIES or request.covariance):
        _refuse("solver", f"The solver 'sgd' fits one of {listed(sgd.FAMILIES)}, without `covariance`. Use 'auto'.")
    if numerical and solver in ("cholesky", "sgd"):
        _refuse("derivatives", f"The solver {quoted(solver)} cannot use numerical derivatives. Use 'auto' or 'newton'.")
    if penalty.l1 and solver not in ("newton", "sgd"):
        _refuse("solver", f"The solver {quoted(solver)} cannot handle an `l1` penalty. Use 'auto', 'newton' or 'sgd'.")
    return solver
