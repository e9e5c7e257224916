"""Written by `make openapi` from the catalogue of analyses. Do not edit."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any, Literal, TypeAlias

from ogive.client.frames import Frame
from ogive.client.handles import Bank
from ogive.client.result import Result

Items: TypeAlias = str | PathLike[str] | Mapping[str, Any] | Frame

class ScoresResult(Result):
    method: Literal['eap', 'map', 'mle', 'wle', 'tcc', 'sum_eap']
    dimensions: list[str]
    integration: dict[str, Any] | None
    scores: Frame
    warnings: list[dict[str, Any]]

class BatchScoresResult(Result):
    method: Literal['eap', 'map', 'mle', 'wle', 'tcc', 'sum_eap']
    dimensions: list[str]
    persons: int
    items: int
    warnings: list[dict[str, Any]]

class NextItemResult(Result):
    item: str | None
    score: dict[str, Any]
    done: bool
    reason: Literal['se', 'max_items', 'pool_exhausted', 'classified', 'complete'] | None
    warnings: list[dict[str, Any]]
    items: list[str]
    shadow: list[str] | None
    module: str | None
    classification: dict[str, Any] | None

class SimulationResult(Result):
    examinees: int
    bias: list[float | None]
    rmse: list[float | None]
    mean_se: list[float | None]
    length: dict[str, Any]
    max_exposure: float
    unused: int
    overlap: float | None
    violations: int
    accuracy: float | None
    design: str
    dimensions: list[str]
    by_theta: Frame
    warnings: list[dict[str, Any]]

class AssemblyResult(Result):
    objective: float
    bound: float
    optimal: bool
    forms: Frame
    warnings: list[dict[str, Any]]

class ScoreTableResult(Result):
    dimensions: list[str]
    integration: dict[str, Any] | None
    rows: Frame
    warnings: list[dict[str, Any]]

class InformationResult(Result):
    dimensions: list[str]
    points: Frame

class QuadratureResult(Result):
    nodes: list[list[float]]
    weights: list[float]

class CalibrationResult(Result):
    converged: bool
    iterations: int
    observations: int
    dropped: int
    log_likelihood: float | None
    parameter_count: int | None
    aic: float | None
    bic: float | None
    optimiser: dict[str, Any] | None
    warnings: list[dict[str, Any]]
    bank: Bank
    dimensions: list[str]
    items: Frame
    dropped_items: list[str]
    groups: Frame
    coefficients: Frame
    facets: Frame
    standardised: Frame
    persons: int | None
    reliability: list[float | None]
    classes: Frame
    entropy: float | None
    integration: dict[str, Any]

class ParallelAnalysisResult(Result):
    factors: int
    components: Frame
    observations: int
    dropped: int
    warnings: list[dict[str, Any]]

class RotationResult(Result):
    bank: dict[str, Any]
    dimensions: list[str]
    standardised: Frame
    correlations: list[list[float]]
    transformation: list[list[float]]
    warnings: list[dict[str, Any]]

class ItemCurvesResult(Result):
    dimensions: Frame
    warnings: list[dict[str, Any]]

class ItemAnalysisResult(Result):
    observations: int
    dropped: int
    alpha: float | None
    total: dict[str, Any]
    items: Frame
    flags: Frame
    warnings: list[dict[str, Any]]

class ModelFitResult(Result):
    observations: int
    dropped: int
    converged: bool
    log_likelihood: float | None
    parameter_count: int
    type: Literal['M2', 'C2']
    statistic: float | None
    df: int | None
    p_value: float | None
    rmsea: float | None
    rmsea_interval: list[float] | None
    cfi: float | None
    tli: float | None
    srmsr: float | None
    items: Frame
    comparison: dict[str, Any] | None
    flags: Frame
    warnings: list[dict[str, Any]]

class DifAnalysisResult(Result):
    observations: int
    dropped: int
    method: Literal['mantel_haenszel', 'logistic', 'sibtest', 'likelihood_ratio', 'wald']
    reference_group: str
    converged: bool
    groups: Frame
    items: Frame
    flags: Frame
    warnings: list[dict[str, Any]]

class LatentRegressionResult(Result):
    converged: bool
    iterations: int
    observations: int
    dropped: int
    log_likelihood: float | None
    parameter_count: int | None
    aic: float | None
    bic: float | None
    optimiser: dict[str, Any] | None
    warnings: list[dict[str, Any]]
    dimensions: list[str]
    standard_errors: str
    coefficients: Frame
    covariance: list[list[float]]
    covariance_se: list[list[float | None]]
    r_squared: list[float | None]
    reliability: list[float | None]
    integration: dict[str, Any]
    components: int | None
    imputation_sd: list[float | None] | None

class LinkResult(Result):
    method: str
    slope: float | None
    intercept: float | None
    slope_se: float | None
    intercept_se: float | None
    links: Frame
    bank: Bank
    anchors: Frame
    removed: list[str] | None
    curves: Frame
    items: Frame
    warnings: list[dict[str, Any]]

class EquatingResult(Result):
    method: Literal['true_score', 'observed_score', 'equipercentile', 'linear', 'chained_linear', 'chained_equipercentile', 'frequency_estimation', 'tucker', 'levine']
    slope: float | None
    intercept: float | None
    rows: Frame
    warnings: list[dict[str, Any]]

class ReliabilityResult(Result):
    method: Literal['rudner', 'lee']
    marginal_reliability: float
    raw_score_reliability: float | None
    points: Frame
    levels: list[str | None] | None
    confusion: list[list[float]] | None
    accuracy: float | None
    consistency: float | None
    kappa: float | None
    cuts: Frame
    warnings: list[dict[str, Any]]

class BayesianModelResult(Result):
    converged: bool
    iterations: int
    observations: int
    dropped: int
    dropped_items: list[str]
    dimensions: list[str]
    method: Literal['closed_form', 'lattice', 'sampled']
    parameters: Frame
    divergences: int
    chains: Frame
    replicates: int
    bank: Bank
    warnings: list[dict[str, Any]]

class SummaryResult(Result):
    variable: str
    observations: int
    standard_errors: str
    statistics: Frame
    differences: Frame
    warnings: list[dict[str, Any]]

class RegressionResult(Result):
    converged: bool
    iterations: int
    observations: int
    dropped: int
    log_likelihood: float | None
    parameter_count: int | None
    aic: float | None
    bic: float | None
    optimiser: dict[str, Any] | None
    warnings: list[dict[str, Any]]
    confidence: float | None
    intervals: Literal['wald', 'profile'] | None
    anova: Frame
    comparison: dict[str, Any] | None
    means: Frame
    predictions: Frame
    coefficients: Frame
    standard_errors: str | None
    sigma: float | None
    r_squared: float | None
    covariance: list[list[float | None]] | None
    covariances: dict[str, Any] | None
    levels: list[str] | None
    clusters: int | None
    effective_parameters: float | None

class MixedModelResult(Result):
    converged: bool
    iterations: int
    observations: int
    dropped: int
    log_likelihood: float | None
    parameter_count: int | None
    aic: float | None
    bic: float | None
    optimiser: dict[str, Any] | None
    warnings: list[dict[str, Any]]
    confidence: float | None
    intervals: Literal['wald', 'profile'] | None
    anova: Frame
    comparison: dict[str, Any] | None
    means: Frame
    predictions: Frame
    family: str
    method: str
    solver: Literal['auto', 'henderson', 'em', 'em_sgd']
    coefficients: Frame
    sigma: float | None
    sigma_interval: list[float | None] | None
    icc: float | None
    singular: bool
    variance_components: Frame
    levels: list[str] | None
    cache_hit: bool | None

class Methods:
    def score_json(
        self,
        *,
        method: Literal['eap', 'map', 'mle', 'wle', 'tcc', 'sum_eap'] = ...,
        prior: Mapping[str, Any] | None = ...,
        special_codes: Mapping[str, Any] | None = ...,
        subscores: Mapping[str, Any] | None = ...,
        composites: Mapping[str, Any] | None = ...,
        bounds: Sequence[float] = ...,
        information: Literal['expected', 'observed'] = ...,
        extreme_adjustment: float | None = ...,
        integration: Mapping[str, Any] | None = ...,
        include: Sequence[Literal['covariance', 'log_likelihood', 'person_fit', 'level_probabilities']] | None = ...,
        item_weights: Mapping[str, Any] | None = ...,
        max_se: float | None = ...,
        not_reached: Mapping[str, Any] | None = ...,
        min_answered: int | None = ...,
        standing: Mapping[str, Any] | None = ...,
        bank: str | Items,
        responses: Sequence[Sequence[int | float | str | bool | None] | Mapping[str, Any]],
        person_prior: Mapping[str, Any] | None = ...,
    ) -> ScoresResult:
        r"""Estimate θ for each person, with its standard error and whatever the bank's scale and `include` add.

        method: The posterior's mean or mode, the maximum of the likelihood, or Warm's weighted likelihood estimate.
            `tcc` inverts the test characteristic curve at the raw score, and `sum_eap` is the posterior mean given that
            score.
        prior: Replaces the bank's.
        special_codes: What codes mean that are not an item's own. `guess` is the fractional score c, or the lowest
            category.
        subscores: Named sets of items, each scored as if it were the whole test.
        bounds: The range that `map`, `mle`, `wle` and `tcc` search.
        information: What the standard errors of `map`, `mle` and `wle` come from.
        extreme_adjustment: For `mle` and `tcc`: how far inward an all-lowest or all-highest pattern is moved, usually
            0.5 or 0.3.
        integration: For `eap` and `sum_eap`.
        include: Extras for each person.
        item_weights: By item id, and 1 unless given. A weight multiplies the item's log-likelihood, information and raw
            score.
        max_se: A larger standard error is reported as this.
        min_answered: A person with fewer responses to the whole test, not counting special codes, gets no score.
        bank: A stored bank's id, or a whole bank.
        responses: For each person, a list in the bank's item order or a map by item id. Null or absent is "not given".
        """

    def batch_scores(
        self,
        data: Any,
        /,
        *,
        method: Literal['eap', 'map', 'mle', 'wle', 'tcc', 'sum_eap'] = ...,
        prior: Mapping[str, Any] | None = ...,
        special_codes: Mapping[str, Any] | None = ...,
        subscores: Mapping[str, Any] | None = ...,
        composites: Mapping[str, Any] | None = ...,
        bounds: Sequence[float] = ...,
        information: Literal['expected', 'observed'] = ...,
        extreme_adjustment: float | None = ...,
        integration: Mapping[str, Any] | None = ...,
        include: Sequence[Literal['covariance', 'log_likelihood', 'person_fit', 'level_probabilities']] | None = ...,
        item_weights: Mapping[str, Any] | None = ...,
        max_se: float | None = ...,
        not_reached: Mapping[str, Any] | None = ...,
        min_answered: int | None = ...,
        standing: Mapping[str, Any] | None = ...,
        person_prior: Mapping[str, Any] | None = ...,
        person: str | None = ...,
        item: str | None = ...,
        response: str | None = ...,
        bank: str | Items,
    ) -> BatchScoresResult:
        r"""Score a dataset of any size. The scores are the job's table `scores`.

        method: The posterior's mean or mode, the maximum of the likelihood, or Warm's weighted likelihood estimate.
            `tcc` inverts the test characteristic curve at the raw score, and `sum_eap` is the posterior mean given that
            score.
        prior: Replaces the bank's.
        special_codes: What codes mean that are not an item's own. `guess` is the fractional score c, or the lowest
            category.
        subscores: Named sets of items, each scored as if it were the whole test.
        bounds: The range that `map`, `mle`, `wle` and `tcc` search.
        information: What the standard errors of `map`, `mle` and `wle` come from.
        extreme_adjustment: For `mle` and `tcc`: how far inward an all-lowest or all-highest pattern is moved, usually
            0.5 or 0.3.
        integration: For `eap` and `sum_eap`.
        include: Extras for each person.
        item_weights: By item id, and 1 unless given. A weight multiplies the item's log-likelihood, information and raw
            score.
        max_se: A larger standard error is reported as this.
        min_answered: A person with fewer responses to the whole test, not counting special codes, gets no score.
        person: A long table's column of persons.
        item: A long table's column of item ids.
        response: A long table's column of responses.
        bank: A stored bank's id, or a whole bank.
        """

    def next_item(
        self,
        *,
        bank: str | Items | None = ...,
        content: Mapping[str, Any] | None = ...,
        top: int = ...,
        stop: Mapping[str, Any] = ...,
        criterion: Literal['max_information', 'posterior_information', 'min_expected_variance', 'd_optimal', 'cut_information'] = ...,
        blueprint: Sequence[Mapping[str, Any]] | None = ...,
        exact: bool = ...,
        eligibility: Mapping[str, Any] | None = ...,
        stages: Sequence[Mapping[str, Any]] | None = ...,
        method: Literal['eap', 'map', 'mle', 'wle', 'tcc', 'sum_eap'] = ...,
        prior: Mapping[str, Any] | None = ...,
        special_codes: Mapping[str, Any] | None = ...,
        subscores: Mapping[str, Any] | None = ...,
        composites: Mapping[str, Any] | None = ...,
        bounds: Sequence[float] = ...,
        information: Literal['expected', 'observed'] = ...,
        extreme_adjustment: float | None = ...,
        integration: Mapping[str, Any] | None = ...,
        include: Sequence[Literal['covariance', 'log_likelihood', 'person_fit', 'level_probabilities']] | None = ...,
        item_weights: Mapping[str, Any] | None = ...,
        max_se: float | None = ...,
        not_reached: Mapping[str, Any] | None = ...,
        min_answered: int | None = ...,
        standing: Mapping[str, Any] | None = ...,
        extreme_method: Literal['eap', 'map'] | None = ...,
        responses: Mapping[str, Any] = ...,
        exclude: Sequence[str] | None = ...,
        seed: int = ...,
        design: str | Mapping[str, Any] | None = ...,
    ) -> NextItemResult:
        r"""Score the responses so far, and choose the next item of an adaptive test or say why it is over.

        content: The next item comes from the area that is furthest below its share.
        top: Draw among this many best items. Give each examinee a `seed` of their own.
        blueprint: What every finished test meets. Items are then chosen from a shadow test.
        exact: Whether each shadow test must be the very best, which takes far longer.
        eligibility: The probability that an item or set, by id, is eligible for an examinee. It is 1 unless given.
        stages: The stages of a multistage test.
        method: The posterior's mean or mode, the maximum of the likelihood, or Warm's weighted likelihood estimate.
            `tcc` inverts the test characteristic curve at the raw score, and `sum_eap` is the posterior mean given that
            score.
        prior: Replaces the bank's.
        special_codes: What codes mean that are not an item's own. `guess` is the fractional score c, or the lowest
            category.
        subscores: Named sets of items, each scored as if it were the whole test.
        bounds: The range that `map`, `mle`, `wle` and `tcc` search.
        information: What the standard errors of `map`, `mle` and `wle` come from.
        extreme_adjustment: For `mle` and `tcc`: how far inward an all-lowest or all-highest pattern is moved, usually
            0.5 or 0.3.
        integration: For `eap` and `sum_eap`.
        include: Extras for each person.
        item_weights: By item id, and 1 unless given. A weight multiplies the item's log-likelihood, information and raw
            score.
        max_se: A larger standard error is reported as this.
        min_answered: A person with fewer responses to the whole test, not counting special codes, gets no score.
        extreme_method: Replaces `method` while the responses are none, all lowest or all highest.
        responses: By item id. An item that is listed is not given again, even if its response is null.
        seed: The same request and seed give the same answer.
        """

    def simulation(
        self,
        *,
        design: str | Mapping[str, Any],
        examinees: int | None = ...,
        population: Mapping[str, Any] | None = ...,
        theta: Sequence[Sequence[float]] | None = ...,
        replications: int | None = ...,
        responses: Sequence[Sequence[int | float | str | bool | None] | Mapping[str, Any]] | None = ...,
        max_exposure: float | None = ...,
        seed: int = ...,
    ) -> SimulationResult:
        r"""Have simulated examinees take a design through the code of live steps, and tune its exposure.

        design: A stored design's id, or a whole design.
        examinees: How many are drawn; 1,000 unless given.
        population: What their true θ is drawn from; the design's prior unless given.
        theta: True values of θ, in place of `examinees` and `population`.
        replications: How many examinees stand at each point of `theta`; 1 unless given.
        responses: A row for each point of `theta`, as in /v1/scores, in place of drawn responses.
        max_exposure: First tune `eligibility`, so that each set, and each item outside sets, goes to about this share
            at most.
        seed: The same request and seed give the same answer.
        """

    def assembly(
        self,
        *,
        design: str | Mapping[str, Any],
        targets: Sequence[Mapping[str, Any]],
        forms: int = ...,
        max_uses: int = ...,
        tolerance: float = ...,
        seconds: float = ...,
    ) -> AssemblyResult:
        r"""Build fixed forms that meet a design's blueprint, as near as can be to targets of information.

        design: A stored design's id, or a whole design.
        max_uses: The most forms that one item may be in.
        tolerance: The search ends once the `objective` is this near to its `bound`, in units of information.
        seconds: Otherwise it ends after this long.
        """

    def score_table(
        self,
        *,
        bank: str | Items,
        items: Sequence[str] | None = ...,
        prior: Mapping[str, Any] | None = ...,
        integration: Mapping[str, Any] | None = ...,
        at: Sequence[float] | None = ...,
        prune: float = ...,
    ) -> ScoreTableResult:
        r"""The probability of each summed score, with the posterior mean and SD of θ given it.

        bank: A stored bank's id, or a whole bank.
        items: All of the bank's unless given.
        prior: Replaces the bank's.
        at: Give the distribution at this θ instead of over the prior.
        prune: Terms of the recursion below this probability may be dropped, which speeds up long tests.
        """

    def information(
        self,
        *,
        bank: str | Items,
        items: Sequence[str] | None = ...,
        theta: Sequence[Sequence[float]],
    ) -> InformationResult:
        r"""Category probabilities, expected scores and Fisher information at given values of θ.

        bank: A stored bank's id, or a whole bank.
        items: All of the bank's unless given.
        theta: Points, each with an entry per dimension.
        """

    def quadrature(
        self,
        *,
        method: Literal['gauss_hermite', 'rectangular', 'sparse', 'normal_scores', 'quasi_monte_carlo', 'monte_carlo', 'importance'] = ...,
        points: int | Literal[1],
        range: Sequence[float] | None = ...,
        mean: Sequence[float] | None = ...,
        covariance: Sequence[Sequence[float]] | None = ...,
        seed: int = ...,
    ) -> QuadratureResult:
        r"""The nodes and weights of a rule for expectations under a normal distribution.

        points: Nodes a dimension, or draws for the Monte Carlo methods.
        range: For `rectangular`: the first and last node of every dimension. By default the mean ± 6 SD.
        mean: Zeros unless given. It or `covariance` sets the number of dimensions.
        covariance: The identity unless given.
        seed: The same request and seed give the same answer.
        """

    def calibrate(
        self,
        data: Any,
        /,
        *,
        weights: str | None = ...,
        special_codes: Mapping[str, Any] = ...,
        event: Mapping[str, Any] = ...,
        integration: Mapping[str, Any] | None = ...,
        max_iterations: int | None = ...,
        seed: int = ...,
        items: Sequence[str] | None = ...,
        unusable_items: Literal['refuse', 'drop'] = ...,
        model: Literal['rasch', '1pl', '2pl', '3pl', '4pl', 'graded', 'sequential', 'pcm', 'gpcm', 'nominal', 'poisson', 'normal', 'lognormal', 'logistic', 'gumbel_min', 'gumbel_max', 'gamma', 'beta', 'rsm'] | Mapping[str, Any] | None = ...,
        keys: Mapping[str, Any] | None = ...,
        reversed: Sequence[str] = ...,
        link: Literal['logit', 'probit', 'cloglog', 'loglog'] | Mapping[str, Any] | None = ...,
        dimensions: Mapping[str, Any] | int | None = ...,
        rotation: Literal['oblimin', 'geomin', 'varimax', 'promax', 'bifactor', 'none'] | Mapping[str, Any] | None = ...,
        joint_items: Mapping[str, Any] = ...,
        correlated: bool = ...,
        group: str | None = ...,
        reference_group: str | None = ...,
        anchors: str | Items | None = ...,
        covariates: str | None = ...,
        priors: Mapping[str, Any] | None = ...,
        constraints: Sequence[Mapping[str, Any]] = ...,
        difficulty: str | None = ...,
        item_properties: Mapping[str, Any] = ...,
        person: str | None = ...,
        latent: Mapping[str, Any] = ...,
        algorithm: Literal['auto', 'em', 'newton', 'louis', 'bfgs', 'conjugate_gradient', 'gradient'] = ...,
        standard_errors: Literal['observed', 'outer_product', 'sandwich', 'none'] = ...,
    ) -> CalibrationResult:
        r"""Estimate item parameters and the distribution of θ by marginal maximum likelihood, and store them as a bank.

        weights: A column of case weights, which multiply the persons' log-likelihoods as given.
        special_codes: Codes that are no category, such as 9 for an omitted item, and what they count as. `""` is an
            empty cell.
        event: For a location-scale item, a 0/1 column that is 0 where the response is right-censored.
        integration: As for scores, but for `ep`. Here `tolerance` is the error allowed in a person's log-likelihood.
        seed: The same request and seed give the same answer.
        items: The item columns. By default those of `dimensions`, or else every column that is named for nothing else.
        unusable_items: What to do with items that never vary or have no responses: name them in a refusal, or leave
            them out.
        model: One for all items, or a map by item. By default `2pl` for two categories and `graded` for more. `rsm` is
            `pcm` with the difficulties `~ item + step`.
        keys: An item's right answer, or a list of them; any other answer scores 0. By default the file's key row.
        reversed: Items whose categories run downward.
        link: For binary, graded and sequential items; `logit` by default.
        dimensions: The Q-matrix, which lists each dimension's items; or a number of exploratory factors, `F1`, `F2`, ….
        rotation: Of exploratory factors; `oblimin` unless given.
        joint_items: Items that span several of the columns, or have two predictors, by name.
        group: A column of groups, which share the items and have a distribution of θ each.
        reference_group: The group with mean 0 and variance 1; by default the first in sorted order.
        anchors: Items that stay fixed, and so set the scale.
        covariates: A formula such as `~ x1 + x2`, on which θ or the classes' logits are regressed.
        constraints: Parameters that are fixed, equal, different in each group, or have a prior of their own.
        difficulty: For `rasch` and `pcm` items, a formula for the steps' difficulties, such as `~ item + rater + step`.
        item_properties: Further variables for `difficulty`, each with its value by item.
        person: A column whose equal values mark the rows of one person.
        algorithm: `auto` is `em`, which is accelerated. All reach the same maximum.
        """

    def parallel_analysis(
        self,
        data: Any,
        /,
        *,
        items: Sequence[str] | None = ...,
        unusable_items: Literal['refuse', 'drop'] = ...,
        keys: Mapping[str, Any] | None = ...,
        reversed: Sequence[str] = ...,
        special_codes: Mapping[str, Any] = ...,
        weights: str | None = ...,
        replications: int = ...,
        quantile: float = ...,
        seed: int = ...,
    ) -> ParallelAnalysisResult:
        r"""The eigenvalues of the items' polychoric correlations, beside those of shuffled responses.

        items: By default every column but the weights.
        weights: Whole numbers count persons. Other weights are survey weights, and each row is one person.
        replications: How many times the responses are shuffled.
        quantile: The quantile of chance that an eigenvalue must exceed.
        seed: The same request and seed give the same answer.
        """

    def rotation(
        self,
        *,
        bank: str | Items,
        rotation: Literal['oblimin', 'geomin', 'varimax', 'promax', 'bifactor', 'none'] | Mapping[str, Any] = ...,
        seed: int = ...,
    ) -> RotationResult:
        r"""Another rotation of a bank's factors, with no refit.

        bank: A stored bank's id, or a whole bank.
        seed: The same request and seed give the same answer.
        """

    def item_curves(
        self,
        data: Any,
        /,
        *,
        bank: str | Items,
        special_codes: Mapping[str, Any] | None = ...,
    ) -> ItemCurvesResult:
        r"""A bank's item curves, information and locations, beside a dataset's proportions.

        bank: A stored bank's id, or a whole bank.
        special_codes: As for scores.
        """

    def item_analysis(
        self,
        data: Any,
        /,
        *,
        items: Sequence[str] | None = ...,
        keys: Mapping[str, Any] | None = ...,
        reversed: Sequence[str] = ...,
        special_codes: Mapping[str, Any] = ...,
        range: Sequence[float] | None = ...,
        weights: str | None = ...,
    ) -> ItemAnalysisResult:
        r"""Each item's difficulty, discrimination and options, with suspect keys and the test's alpha.

        items: The item columns, in the test's order. By default those of the file's key row, or else every column that
            is named for nothing else.
        keys: An item's right answer, or a list of them; any other answer scores 0. By default the file's key row.
        reversed: Items whose scores run downward, so that x counts as low + high − x.
        special_codes: Codes that are no answer, such as 9 for an omitted item, and what they score. `""` is an empty
            cell.
        range: The lowest and highest score of the items without a key. By default 0 and 1, or else an item's extremes.
        weights: A column that says how many persons each row stands for.
        """

    def model_fit(
        self,
        data: Any,
        /,
        *,
        calibration: str | Mapping[str, Any] | None = ...,
        bank: str | Items | None = ...,
        compare: str | Mapping[str, Any] | None = ...,
        weights: str | None = ...,
        group: str | None = ...,
        special_codes: Mapping[str, Any] = ...,
    ) -> ModelFitResult:
        r"""Test a calibration or a bank against the data: M2 or C2, local dependence, each item's deviation, and a
        comparison with another model.

        calibration: A calibration request without `dataset`, or the id of such a job on this dataset, which is fitted
            again.
        bank: In place of `calibration`: items and a prior that count as known.
        compare: A second calibration of the same responses, for a likelihood-ratio test and the information criteria.
        weights: With `bank`: a column that says how many persons each row stands for.
        group: With `bank`: a column of groups, each of which is held against the bank's prior.
        special_codes: With `bank`: codes that are no category, and what they count as.
        """

    def dif_analysis(
        self,
        data: Any,
        /,
        *,
        items: Sequence[str] | None = ...,
        keys: Mapping[str, Any] | None = ...,
        reversed: Sequence[str] = ...,
        special_codes: Mapping[str, Any] = ...,
        range: Sequence[float] | None = ...,
        weights: str | None = ...,
        group: str,
        reference_group: str | None = ...,
        method: Literal['mantel_haenszel', 'logistic', 'sibtest', 'likelihood_ratio', 'wald'] = ...,
        model: Literal['rasch', '1pl', '2pl', '3pl', '4pl', 'graded', 'sequential', 'pcm', 'gpcm'] | Mapping[str, Any] | None = ...,
        anchor_items: Sequence[str] | None = ...,
        match: str | None = ...,
        adjust: Literal['none', 'bonferroni', 'holm', 'benjamini_hochberg'] = ...,
        alpha: float = ...,
        purify: bool = ...,
    ) -> DifAnalysisResult:
        r"""Test whether items behave differently in some groups, among persons of the same ability.

        items: The item columns, in the test's order. By default those of the file's key row, or else every column that
            is named for nothing else.
        keys: An item's right answer, or a list of them; any other answer scores 0. By default the file's key row.
        reversed: Items whose scores run downward, so that x counts as low + high − x.
        special_codes: Codes that are no answer, such as 9 for an omitted item, and what they score. `""` is an empty
            cell.
        range: The lowest and highest score of the items without a key. By default 0 and 1, or else an item's extremes.
        weights: A column that says how many persons each row stands for.
        group: The column of groups. Each other group is compared with the reference group, on their rows alone.
        reference_group: By default the first in sorted order.
        model: For `likelihood_ratio` and `wald`: one for all items, or a map. By default `2pl` or `graded`.
        anchor_items: Items that count as free of DIF, and are not tested. By default each item has all others as its
            anchors.
        match: For `mantel_haenszel` and `logistic`: a column to match on, in place of the sum of the anchors and the
            item.
        adjust: How the p values of each focal group allow for their number.
        alpha: An item is flagged if its adjusted p value is below this.
        purify: Test all items again with the unflagged as anchors, until these stay the same.
        """

    def latent_regression(
        self,
        data: Any,
        /,
        *,
        weights: str | None = ...,
        special_codes: Mapping[str, Any] = ...,
        event: Mapping[str, Any] = ...,
        integration: Mapping[str, Any] | None = ...,
        max_iterations: int | None = ...,
        seed: int = ...,
        bank: str | Items,
        formula: str = ...,
        cluster: str | None = ...,
        standard_errors: Literal['classical', 'robust', 'cluster', 'outer_product'] | None = ...,
        plausible_values: int = ...,
        parameter_draws: bool = ...,
        design: Mapping[str, Any] | None = ...,
        conditioning: Mapping[str, Any] | None = ...,
    ) -> LatentRegressionResult:
        r"""Regress θ on covariates with the items fixed, and draw plausible values.

        weights: A column of case weights, which multiply the persons' log-likelihoods as given.
        special_codes: Codes that are no category, such as 9 for an omitted item, and what they count as. `""` is an
            empty cell.
        event: For a location-scale item, a 0/1 column that is 0 where the response is right-censored.
        integration: As for scores, but for `ep`. Here `tolerance` is the error allowed in a person's log-likelihood.
        seed: The same request and seed give the same answer.
        bank: A stored bank's id, or a whole bank.
        formula: The covariates in R's notation, with nothing before the `~`.
        cluster: A column of clusters, such as schools.
        standard_errors: By default `cluster` if there are clusters, and otherwise `classical`.
        plausible_values: Draws for each person and dimension.
        parameter_draws: Whether each set of plausible values first draws its own B and Σ, and so carries their
            uncertainty.
        """

    def link(
        self,
        *,
        new: str | Items | Sequence[str | Items],
        base: str | Items,
        method: Literal['stocking_lord', 'haebara', 'mean_mean', 'mean_sigma', 'haberman'] = ...,
        anchors: Sequence[str] | None = ...,
        symmetric: bool = ...,
        merge: bool = ...,
        drift: Mapping[str, Any] | None = ...,
        prior: Mapping[str, Any] | None = ...,
        integration: Mapping[str, Any] | None = ...,
    ) -> LinkResult:
        r"""Put a new bank on a base bank's θ scale through their common items, check those for drift, and store the
        result as a bank.

        new: The bank to be moved: a stored bank's id, or a whole bank. For `haberman`, a list of them.
        base: A stored bank's id, or a whole bank.
        anchors: All items that both banks hold, unless given.
        symmetric: For `stocking_lord` and `haebara`: also match the base's curves, moved back, to the new ones.
        merge: Answer with the base's items, and then the moved ones that the base lacks.
        prior: The distribution of θ over which curves are compared. It replaces the base's.
        """

    def equating(
        self,
        *,
        new: Mapping[str, Any],
        base: Mapping[str, Any],
        method: Literal['true_score', 'observed_score', 'equipercentile', 'linear', 'chained_linear', 'chained_equipercentile', 'frequency_estimation', 'tucker', 'levine'],
        smoothing: int | None = ...,
        weight: float | None = ...,
        anchor: Literal['internal', 'external'] | None = ...,
        scale: Mapping[str, Any] | None = ...,
        prior: Mapping[str, Any] | None = ...,
        integration: Mapping[str, Any] | None = ...,
    ) -> EquatingResult:
        r"""Convert each raw score of a new form to the base form's, from their items, from counts of scores, or from
        datasets.

        smoothing: Replace each table of counts by its log-linear fit of this degree.
        weight: For `frequency_estimation`, `tucker` and `levine`: the new group's share. By default its share of all
            persons.
        anchor: Whether the totals include the anchor, as they do unless this says otherwise. Only `levine` depends on
            it.
        scale: The base form's look-up scale.
        prior: For `observed_score`. It replaces the base bank's.
        integration: For `observed_score`.
        """

    def reliability(
        self,
        *,
        bank: str | Items,
        items: Sequence[str] | None = ...,
        method: Literal['rudner', 'lee'] = ...,
        theta: Sequence[Sequence[float]] | None = ...,
        prior: Mapping[str, Any] | None = ...,
        integration: Mapping[str, Any] | None = ...,
    ) -> ReliabilityResult:
        r"""A form's reliability and conditional errors, and how accurately and consistently it puts persons in its
        scale's levels.

        bank: A stored bank's id, or a whole bank.
        items: All of the bank's unless given.
        method: Whether persons are classified by an estimate of θ with normal errors, or by their raw score.
        theta: Where conditional standard errors are wanted.
        prior: Replaces the bank's.
        """

    def bayesian_model(
        self,
        data: Any,
        /,
        *,
        items: Sequence[str] | None = ...,
        unusable_items: Literal['refuse', 'drop'] = ...,
        model: Literal['2pl', 'graded', 'normal'] | Mapping[str, Any] | None = ...,
        dimensions: Mapping[str, Any] | None = ...,
        correlated: bool = ...,
        special_codes: Mapping[str, Any] = ...,
        priors: Mapping[str, Any] = ...,
        chains: int = ...,
        warmup: int = ...,
        draws: int = ...,
        target_accept: float = ...,
        max_depth: int = ...,
        seed: int = ...,
    ) -> BayesianModelResult:
        r"""Sample the posterior of a multidimensional item response model or a factor model, and store its means as a
        bank.

        items: The item columns. By default those of `dimensions`, or else every column.
        unusable_items: What to do with items that never vary or have no responses: name them in a refusal, or leave
            them out.
        model: One for all items, or a map by item. By default `2pl` for two categories and `graded` for more.
        dimensions: The Q-matrix: each dimension's items.
        correlated: False fixes the correlations at 0, as a bifactor model needs.
        special_codes: Codes that are no category, such as 9 for an omitted item, and what they count as.
        warmup: Each chain's draws that tune the sampler and are then dropped.
        draws: Each chain's draws that are kept.
        target_accept: The acceptance rate that the step size is tuned to. Higher is slower, and diverges less.
        max_depth: A draw takes at most 2 to this power of steps.
        seed: The same request and seed give the same answer.
        """

    def summary(
        self,
        data: Any,
        /,
        *,
        design: Mapping[str, Any] | None = ...,
        plausible_values: Mapping[str, Any] | None = ...,
        sampling_variance: Literal['all', 'first'] = ...,
        variable: str,
        by: str | None = ...,
        weights: str | None = ...,
        levels: Sequence[Mapping[str, Any]] = ...,
        percentiles: Sequence[float] = ...,
    ) -> SummaryResult:
        r"""A variable's weighted mean, SD, shares and percentiles by group, with errors from the sampling design and
        from plausible values.

        plausible_values: For each name, the columns of its plausible values. The name can then be used as a column.
        sampling_variance: Whether the sampling variance is the mean over all plausible values, or that of the first.
        by: A column of groups.
        weights: The column of sampling weights.
        levels: In rising order.
        """

    def regression(
        self,
        data: Any,
        /,
        *,
        formula: str | None = ...,
        family: Literal['gaussian', 'binomial', 'poisson', 'negative_binomial', 'multinomial', 'graded', 'sequential', 'normal', 'lognormal', 'logistic', 'gumbel_min', 'gumbel_max', 'gamma', 'beta', 'dirichlet', 'rank_logit', 'max_bernoulli', 'multivariate_normal'] = ...,
        link: Literal['logit', 'probit', 'cloglog', 'loglog'] | None = ...,
        scale_formula: str | None = ...,
        second_formula: str | None = ...,
        event: str | None = ...,
        case: str | None = ...,
        levels: Sequence[str] | None = ...,
        design: Mapping[str, Any] | None = ...,
        plausible_values: Mapping[str, Any] | None = ...,
        sampling_variance: Literal['all', 'first'] = ...,
        confidence: float | None = ...,
        intervals: Literal['wald', 'profile'] = ...,
        anova: bool = ...,
        compare: str | None = ...,
        means: Sequence[Mapping[str, Any]] | None = ...,
        predict: Sequence[Mapping[str, Any]] | None = ...,
        weights: str | None = ...,
        standard_errors: Literal['classical', 'robust', 'cluster', 'outer_product'] | None = ...,
        cluster: str | None = ...,
        covariance: Mapping[str, Any] | None = ...,
        measurement_error: Mapping[str, Any] | None = ...,
        penalty: Mapping[str, Any] | None = ...,
        solver: Literal['auto', 'cholesky', 'newton', 'louis', 'bfgs', 'conjugate_gradient', 'gradient', 'sgd'] = ...,
        sgd: Mapping[str, Any] | None = ...,
        derivatives: Literal['analytic', 'numerical'] = ...,
        components: Sequence[Mapping[str, Any]] | None = ...,
        shared: Sequence[str] | None = ...,
        id_columns: Sequence[str] | None = ...,
    ) -> RegressionResult:
        r"""Fit least squares, errors in variables, or any family by maximum likelihood.

        formula: In R's notation, such as `score ~ pretest + sex * school_type`.
        link: For `binomial`, `graded` and `sequential`; `logit` by default.
        scale_formula: Predicts the log scale, shape or precision of a continuous family; `~ 1` by default.
        second_formula: Predicts the second logit of `max_bernoulli`; `~ 1` by default.
        event: For a location-scale family, a column that is 1 where the response was seen and 0 where it is right-
            censored.
        case: For `rank_logit`, the column that names each row's choice set.
        levels: A categorical response's levels, the lowest or the reference first. By default they are sorted.
        plausible_values: For each name, the columns of its plausible values. The name can then be used as a column.
        sampling_variance: Whether the sampling variance is the mean over all plausible values, or that of the first.
        confidence: The level of all limits; 0.95 by default.
        intervals: `profile` takes the limits of coefficients and SDs from the likelihood, by ML even under `reml`.
        anova: Adds a type III test of each fixed term.
        compare: The formula of a smaller, nested model to test this one against.
        predict: New rows, each a map from column to value.
        weights: A column of case weights; precision weights in a `gaussian` regression, and trials for `binomial`
            proportions.
        standard_errors: By default `classical`; `cluster` if there is a `cluster`, and otherwise `robust` with
            `measurement_error`.
        covariance: Generalised least squares.
        measurement_error: Errors in variables, by the predictor's name in the formula.
        derivatives: `numerical` takes every derivative by differences of the log-likelihood.
        components: Several responses on the same rows, fitted by the sum of their log-likelihoods.
        shared: The terms that have one coefficient across the components.
        id_columns: Columns to copy into the tables `fitted` and `residuals`.
        """

    def mixed_model(
        self,
        data: Any,
        /,
        *,
        confidence: float | None = ...,
        intervals: Literal['wald', 'profile'] = ...,
        anova: bool = ...,
        compare: str | None = ...,
        means: Sequence[Mapping[str, Any]] | None = ...,
        predict: Sequence[Mapping[str, Any]] | None = ...,
        formula: str,
        family: Literal['gaussian', 'binomial', 'poisson', 'negative_binomial'] = ...,
        link: Literal['logit', 'probit', 'cloglog', 'loglog'] | None = ...,
        levels: Sequence[str] | None = ...,
        method: Literal['reml', 'ml'] | None = ...,
        points: int = ...,
        solver: Literal['auto', 'henderson', 'em', 'em_sgd'] = ...,
        weights: str | None = ...,
        measurement_error: Mapping[str, Any] = ...,
        seed: int = ...,
    ) -> MixedModelResult:
        r"""Fit a Gaussian, binomial or count regression with nested, crossed or multiple-membership random effects.

        confidence: The level of all limits; 0.95 by default.
        intervals: `profile` takes the limits of coefficients and SDs from the likelihood, by ML even under `reml`.
        anova: Adds a type III test of each fixed term.
        compare: The formula of a smaller, nested model to test this one against.
        predict: New rows, each a map from column to value.
        formula: R's notation, with terms like `(1 + x | g)`, `(1 + x || g)`, `(1 | a/b)`, `(1 | a:b)` and `(1 | mm(t1,
            t2))`.
        link: For `binomial` only; `logit` by default.
        levels: A binary response's codes for failure and success. By default they are 0 and 1, or its two texts,
            sorted.
        method: By default `reml` for `gaussian`. The other families have only `ml`.
        points: Adaptive Gauss–Hermite nodes for each random effect of a model that is not `gaussian`; 1 is Laplace.
        solver: All reach the same estimates. Only `auto` fits every model.
        weights: A column of precision weights for `gaussian`, and otherwise of multipliers of the rows' log-
            likelihoods.  For a `binomial` response of proportions, it holds the trials.
        measurement_error: Predictors of a `gaussian` model that are measured with error, independently from row to row.
        seed: The same request and seed give the same answer.
        """

    def score(
        self,
        data: Any,
        /,
        *,
        method: Literal['eap', 'map', 'mle', 'wle', 'tcc', 'sum_eap'] = ...,
        prior: Mapping[str, Any] | None = ...,
        special_codes: Mapping[str, Any] | None = ...,
        subscores: Mapping[str, Any] | None = ...,
        composites: Mapping[str, Any] | None = ...,
        bounds: Sequence[float] = ...,
        information: Literal['expected', 'observed'] = ...,
        extreme_adjustment: float | None = ...,
        integration: Mapping[str, Any] | None = ...,
        include: Sequence[Literal['covariance', 'log_likelihood', 'person_fit', 'level_probabilities']] | None = ...,
        item_weights: Mapping[str, Any] | None = ...,
        max_se: float | None = ...,
        not_reached: Mapping[str, Any] | None = ...,
        min_answered: int | None = ...,
        standing: Mapping[str, Any] | None = ...,
        person_prior: Mapping[str, Any] | None = ...,
        person: str | None = ...,
        item: str | None = ...,
        response: str | None = ...,
        bank: str | Items,
    ) -> Frame:
        r"""Score each person in a table, and return the scores as a frame.

        method: The posterior's mean or mode, the maximum of the likelihood, or Warm's weighted likelihood estimate.
            `tcc` inverts the test characteristic curve at the raw score, and `sum_eap` is the posterior mean given that
            score.
        prior: Replaces the bank's.
        special_codes: What codes mean that are not an item's own. `guess` is the fractional score c, or the lowest
            category.
        subscores: Named sets of items, each scored as if it were the whole test.
        bounds: The range that `map`, `mle`, `wle` and `tcc` search.
        information: What the standard errors of `map`, `mle` and `wle` come from.
        extreme_adjustment: For `mle` and `tcc`: how far inward an all-lowest or all-highest pattern is moved, usually
            0.5 or 0.3.
        integration: For `eap` and `sum_eap`.
        include: Extras for each person.
        item_weights: By item id, and 1 unless given. A weight multiplies the item's log-likelihood, information and raw
            score.
        max_se: A larger standard error is reported as this.
        min_answered: A person with fewer responses to the whole test, not counting special codes, gets no score.
        person: A long table's column of persons.
        item: A long table's column of item ids.
        response: A long table's column of responses.
        bank: A stored bank's id, or a whole bank.
        """
