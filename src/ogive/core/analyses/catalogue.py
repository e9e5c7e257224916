"""Every analysis that a user can ask for.

An entry gives an analysis its route, its part of the OpenAPI document, its task in the workers, its command, its
method in the Python client and a plain page in the console. Its request, result and warm-up are named in the `load`
function that the entry points to.
"""

from ogive.core.analyses import (
    assembly,
    bayesian_model,
    calibration,
    dif,
    equatings,
    information,
    item_analysis,
    item_curves,
    latent_regression,
    links,
    mixed_model,
    model_fit,
    next_item,
    parallel_analysis,
    quadratures,
    regression,
    reliability,
    rotations,
    score_tables,
    scores,
    simulation,
    summaries,
)
from ogive.core.analyses.analysis import Analysis, AtOnce, Queued
from ogive.core.errors import InvalidInputError, quoted

EXAMPLE_BANK = {
    "items": [
        {"id": "q1", "model": "2pl", "a": 1.3, "b": -0.6},
        {"id": "q2", "model": "3pl", "a": 0.9, "b": 0.4, "c": 0.2},
        {"id": "q3", "model": "graded", "a": 1.1, "b": [-1.0, 0.8]},
    ]
}
_FACTOR_BANK = {
    "dimensions": ["F1", "F2"],
    "items": [
        {"id": f"q{number}", "model": "2pl", "slopes": {"F1": first, "F2": second}, "intercepts": [0.0]}
        for number, (first, second) in enumerate([(1.4, 0.7), (1.1, 0.5), (1.2, -0.6), (0.9, -0.8)], 1)
    ],
}
# Stands for the id that POST /v1/datasets gave.
_DATASET = "0" * 32

CATALOGUE: list[Analysis] = [
    AtOnce(
        name="scores",
        verb="score_json",
        title="Scores from JSON",
        route="/v1/scores",
        operation="score",
        tag="Scoring",
        description="Estimate θ for each person, with its standard error and whatever the bank's scale and `include` "
        "add.",
        example={"bank": EXAMPLE_BANK, "method": "eap", "responses": [[1, 0, 2], {"q1": 1, "q3": 0}]},
        load=scores.load,
        is_delivery=True,
    ),
    Queued(
        name="batch-scores",
        title="Scores",
        route="/v1/batch-scores",
        tag="Scoring",
        description="Score a dataset of any size. The scores are the job's table `scores`.",
        example={"dataset": _DATASET, "bank": EXAMPLE_BANK, "method": "wle"},
        load=scores.load_batch,
        shown_tables=("scores",),
    ),
    AtOnce(
        name="next-item",
        title="Adaptive step",
        route="/v1/next-item",
        operation="next_item",
        tag="Scoring",
        description="Score the responses so far, and choose the next item of an adaptive test or say why it is over.",
        example={"bank": EXAMPLE_BANK, "responses": {"q1": 1}, "stop": {"se": 0.3, "max_items": 3}},
        load=next_item.load,
        is_delivery=True,
    ),
    Queued(
        name="simulation",
        title="Simulation",
        route="/v1/simulations",
        tag="Designs",
        description="Have simulated examinees take a design through the code of live steps, and tune its exposure.",
        example={"design": {"bank": EXAMPLE_BANK, "stop": {"max_items": 2}}, "examinees": 200},
        load=simulation.load,
        shown_tables=("exposure",),
    ),
    Queued(
        name="assembly",
        title="Form assembly",
        route="/v1/assemblies",
        tag="Designs",
        description="Build fixed forms that meet a design's blueprint, as near as can be to targets of information.",
        example={
            "design": {"bank": EXAMPLE_BANK, "blueprint": [{"name": "length", "min": 2, "max": 2}]},
            "targets": [{"theta": [0.0], "information": 0.6}],
        },
        load=assembly.load,
    ),
    AtOnce(
        name="score-table",
        title="Summed-score table",
        route="/v1/score-tables",
        operation="score_table",
        tag="Scoring",
        description="The probability of each summed score, with the posterior mean and SD of θ given it.",
        example={"bank": EXAMPLE_BANK},
        load=score_tables.load,
    ),
    AtOnce(
        name="information",
        title="Item and test information",
        route="/v1/information",
        operation="information",
        tag="Scoring",
        description="Category probabilities, expected scores and Fisher information at given values of θ.",
        example={"bank": EXAMPLE_BANK, "theta": [[-1.0], [0.0], [1.0]]},
        load=information.load,
    ),
    AtOnce(
        name="quadrature",
        title="Quadrature rule",
        route="/v1/quadratures",
        operation="quadrature",
        tag="Scoring",
        description="The nodes and weights of a rule for expectations under a normal distribution.",
        example={"method": "gauss_hermite", "points": 7},
        load=quadratures.load,
    ),
    Queued(
        name="calibration",
        verb="calibrate",
        title="Calibration",
        route="/v1/calibrations",
        tag="Calibration",
        description="Estimate item parameters and the distribution of θ by marginal maximum likelihood, and store "
        "them as a bank.",
        example={"dataset": _DATASET, "items": ["q1", "q2", "q3", "q4"], "model": "2pl"},
        load=calibration.load,
        shown_tables=("item_fit",),
    ),
    Queued(
        name="parallel-analysis",
        title="Number of factors",
        route="/v1/parallel-analyses",
        tag="Calibration",
        description="The eigenvalues of the items' polychoric correlations, beside those of shuffled responses.",
        example={"dataset": _DATASET, "items": ["q1", "q2", "q3", "q4"]},
        load=parallel_analysis.load,
    ),
    AtOnce(
        name="rotation",
        title="Rotation",
        route="/v1/rotations",
        operation="rotation",
        tag="Calibration",
        description="Another rotation of a bank's factors, with no refit.",
        example={"bank": _FACTOR_BANK, "rotation": "varimax"},
        load=rotations.load,
    ),
    Queued(
        name="item-curves",
        title="Item curves",
        route="/v1/item-curves",
        tag="Calibration",
        description="A bank's item curves, information and locations, beside a dataset's proportions.",
        example={"dataset": _DATASET, "bank": EXAMPLE_BANK},
        load=item_curves.load,
    ),
    Queued(
        name="item-analysis",
        title="Item analysis",
        route="/v1/item-analyses",
        tag="Item quality",
        description="Each item's difficulty, discrimination and options, with suspect keys and the test's alpha.",
        example={"dataset": _DATASET, "items": ["q1", "q2", "q3", "q4"]},
        load=item_analysis.load,
        shown_tables=("option_curves", "score_distribution"),
    ),
    Queued(
        name="model-fit",
        title="Model fit",
        route="/v1/model-fits",
        tag="Item quality",
        description="Test a calibration or a bank against the data: M2 or C2, local dependence, each item's "
        "deviation, and a comparison with another model.",
        example={"dataset": _DATASET, "calibration": {"items": ["q1", "q2", "q3", "q4"], "model": "rasch"}},
        load=model_fit.load,
        shown_tables=("item_pairs",),
    ),
    Queued(
        name="dif-analysis",
        title="Differential item functioning",
        route="/v1/dif-analyses",
        tag="Item quality",
        description="Test whether items behave differently in some groups, among persons of the same ability.",
        example={"dataset": _DATASET, "items": ["q1", "q2", "q3", "q4"], "group": "group", "method": "mantel_haenszel"},
        load=dif.load,
        shown_tables=("curves",),
    ),
    Queued(
        name="latent-regression",
        title="Latent regression",
        route="/v1/latent-regressions",
        tag="Calibration",
        description="Regress θ on covariates with the items fixed, and draw plausible values.",
        example={"dataset": _DATASET, "bank": EXAMPLE_BANK, "formula": "~ age + group", "plausible_values": 5},
        load=latent_regression.load,
    ),
    AtOnce(
        name="link",
        title="Link",
        route="/v1/links",
        operation="link",
        tag="Linking and equating",
        description="Put a new bank on a base bank's θ scale through their common items, check those for drift, and "
        "store the result as a bank.",
        example={
            "new": {
                "items": [
                    {"id": "q1", "model": "2pl", "a": 1.5, "b": -0.9},
                    {"id": "q2", "model": "3pl", "a": 1.1, "b": 0.1, "c": 0.2},
                    {"id": "q3", "model": "graded", "a": 1.2, "b": [-1.3, 0.3]},
                    {"id": "q4", "model": "2pl", "a": 1.0, "b": 0.5},
                ]
            },
            "base": EXAMPLE_BANK,
            "method": "stocking_lord",
            "drift": {"statistic": "displacement", "limit": 0.3},
        },
        load=links.load,
    ),
    AtOnce(
        name="equating",
        title="Equating",
        route="/v1/equatings",
        operation="equate",
        tag="Linking and equating",
        description="Convert each raw score of a new form to the base form's, from their items, from counts of "
        "scores, or from datasets.",
        example={
            "new": {"counts": [4, 18, 41, 60, 47, 23, 7]},
            "base": {"counts": [2, 11, 30, 52, 58, 35, 12]},
            "method": "equipercentile",
        },
        load=equatings.load,
    ),
    AtOnce(
        name="reliability",
        title="Reliability",
        route="/v1/reliability",
        operation="reliability",
        tag="Linking and equating",
        description="A form's reliability and conditional errors, and how accurately and consistently it puts persons "
        "in its scale's levels.",
        example={
            "bank": EXAMPLE_BANK | {"scale": {"slope": 10, "intercept": 50, "levels": [{"name": "Pass", "from": 45}]}},
            "theta": [[-1.0], [0.0], [1.0]],
        },
        load=reliability.load,
    ),
    Queued(
        name="bayesian-model",
        title="Bayesian model",
        route="/v1/bayesian-models",
        tag="Bayesian models",
        description="Sample the posterior of a multidimensional item response model or a factor model, and store its "
        "means as a bank.",
        example={"dataset": _DATASET, "items": ["q1", "q2", "q3", "q4"], "chains": 2, "warmup": 200, "draws": 200},
        load=bayesian_model.load,
        shown_tables=("draws",),
    ),
    Queued(
        name="summary",
        title="Survey summary",
        route="/v1/summaries",
        tag="Regression",
        description="A variable's weighted mean, SD, shares and percentiles by group, with errors from the sampling "
        "design and from plausible values.",
        example={
            "dataset": _DATASET,
            "variable": "score",
            "by": "group",
            "design": {"method": "taylor", "psu": "school"},
        },
        load=summaries.load,
    ),
    Queued(
        name="regression",
        title="Regression",
        route="/v1/regressions",
        tag="Regression",
        description="Fit least squares, errors in variables, or any family by maximum likelihood.",
        example={
            "dataset": _DATASET,
            "formula": "score ~ prior",
            "measurement_error": {"prior": {"reliability": 0.85}},
        },
        load=regression.load,
    ),
    Queued(
        name="mixed-model",
        title="Mixed model",
        route="/v1/mixed-models",
        tag="Mixed models",
        description="Fit a Gaussian, binomial or count regression with nested, crossed or multiple-membership "
        "random effects.",
        example={"dataset": _DATASET, "formula": "score ~ prior + (1 + prior | school)"},
        load=mixed_model.load,
        shown_tables=("random_effects",),
    ),
]


def find_analysis(name: str) -> Analysis:
    """The analysis of that name, which may be in the plural or have underscores for its hyphens."""
    spelling = name.replace("_", "-")
    for analysis in CATALOGUE:
        if spelling in (analysis.name, f"{analysis.name}s", analysis.route.rpartition("/")[2]):
            return analysis
    names = ", ".join(sorted(analysis.name for analysis in CATALOGUE))
    raise InvalidInputError(f"There is no kind {quoted(name)}. The kinds are {names}.")


def queued_analyses() -> list[Queued]:
    """The analyses that run as jobs, in the order of their names."""
    queued = [analysis for analysis in CATALOGUE if isinstance(analysis, Queued)]
    return sorted(queued, key=lambda analysis: analysis.name)
