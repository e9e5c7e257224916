"""Simulated pupils, and the Gaussian model worked from its definition with dense matrices."""

import numpy as np
import polars as pl
from scipy import linalg

from ogive.core.analyses.mixed_model.run import fit_frame
from ogive.core.analyses.mixed_model.schema import MixedModelRequest


def fit(services, frame, formula, **options):
    """The result and the table of random effects."""
    outcome = fit_frame(MixedModelRequest(dataset="-", formula=formula, **options), frame, services)
    return outcome.result, pl.concat(outcome.tables["random_effects"])


def column(result, field):
    return np.array([getattr(row, field) for row in result.coefficients], dtype=float)


def codes(result):
    return [warning.code for warning in result.warnings]


def pupils(seed=0, rows=160):
    """Factors a and b are crossed, c is nested in a, and t1 and t2 are a pupil's teachers."""
    random = np.random.default_rng(seed)
    a, b, c, t1, t2 = (random.integers(size, size=rows) for size in (9, 6, 2, 8, 8))
    x, z, w = random.normal(1, 1, rows), random.normal(size=rows), random.uniform(0.5, 4, rows)
    effects, alone = random.normal(size=(6, 18)), random.random(rows) < 0.4
    eta = 0.5 * x + effects[0, a] + 0.7 * effects[1, a] * x + effects[2, b] + 0.7 * effects[3, 2 * a + c]
    eta += 0.6 * effects[4, b] * z + np.where(alone, effects[5, t1], (effects[5, t1] + effects[5, t2]) / 2)
    frame = pl.DataFrame({"y": eta + random.normal(size=rows), "eta": eta, "x": x, "z": z, "w": w, "a": a, "b": b})
    return frame.with_columns(c=c, t1=t1, t2=pl.Series(t2).scatter(np.flatnonzero(alone), None))


def incidence(frame, group):
    """Each row's share (N, levels) in the levels of a group, as results name it."""
    if group.startswith("mm("):
        members = frame.select(group[3:-1].split(", ")).to_numpy().astype(float)
        counts = (members[:, :, None] == np.unique(members[~np.isnan(members)])).sum(axis=1)
        return counts / counts.sum(axis=1, keepdims=True)
    levels = np.unique(frame.select(group.split(":")).to_numpy(), axis=0, return_inverse=True)[1].ravel()
    return np.eye(levels.max() + 1)[levels]


def values(frame, names):
    return np.column_stack([np.ones(len(frame)) if name == "(Intercept)" else frame[name] for name in names])


def random_matrix(frame, result):
    """Z, with its columns in the order of the table of random effects."""
    return np.hstack(
        [
            (incidence(frame, part.group)[:, :, None] * values(frame, part.terms)[:, None]).reshape(len(frame), -1)
            for part in result.variance_components
        ]
    )


def effects_covariance(result, covariances=None):
    covariances = covariances or [part.covariance for part in result.variance_components]
    parts = zip(result.variance_components, covariances, strict=True)
    return linalg.block_diag(*(np.kron(np.eye(part.levels), covariance) for part, covariance in parts))


class Dense:
    """The model of a result, as a function of its nonzero variances and covariances followed by σ²."""

    def __init__(self, frame, result, weights=None):
        self.y, self.reml = frame["y"].to_numpy(), result.method == "reml"
        self.x, self.z = values(frame, [row.name for row in result.coefficients]), random_matrix(frame, result)
        estimates, self.slopes = [], []
        covariances = [np.array(part.covariance) for part in result.variance_components]
        for number, covariance in enumerate(covariances):
            for row, other in np.argwhere(np.tril(covariance)):
                units = [np.zeros_like(each) for each in covariances]
                units[number][row, other] = units[number][other, row] = 1.0
                self.slopes.append(self.z @ effects_covariance(result, units) @ self.z.T)
                estimates.append(covariance[row, other])
        self.slopes.append(np.diag(1 / frame[weights].to_numpy()) if weights else np.eye(len(frame)))
        self.estimates = np.array([*estimates, result.sigma**2])
        v = np.tensordot(self.estimates, self.slopes, 1)
        self.precision = np.linalg.inv(v)
        self.covariance = np.linalg.inv(self.x.T @ self.precision @ self.x)
        self.hat = self.covariance @ self.x.T @ self.precision
        self.beta = self.hat @ self.y
        self.projection = self.precision - self.precision @ self.x @ self.hat
        deviance = np.linalg.slogdet(v)[1] + self.y @ self.projection @ self.y + len(v) * np.log(2 * np.pi)
        self.log_likelihood = -0.5 * (deviance - self.reml * np.linalg.slogdet(2 * np.pi * self.covariance)[1])

    def score_and_information(self):
        """Harville's (1977) derivatives."""
        residual = self.projection @ self.y
        products = [(self.projection if self.reml else self.precision) @ slope for slope in self.slopes]
        pulls = np.array([slope @ residual for slope in self.slopes])
        score = 0.5 * (pulls @ residual - [np.trace(product) for product in products])
        traces = np.array([[np.vdot(one, other.T) for one in products] for other in products])
        return score, pulls @ self.projection @ pulls.T - 0.5 * traces

    def satterthwaite(self):
        slopes = np.array([np.diag(self.hat @ slope @ self.hat.T) for slope in self.slopes])
        spread = (slopes * np.linalg.solve(self.score_and_information()[1], slopes)).sum(axis=0)
        return 2 * np.diag(self.covariance) ** 2 / spread
