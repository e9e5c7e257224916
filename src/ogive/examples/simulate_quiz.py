"""Makes timed-quiz.csv: `python -m ogive.examples.simulate_quiz [FOLDER]`.

400 people answer six questions against a limit of 60 seconds each, and rank three topics.
"""

import sys
from pathlib import Path

import numpy as np
import polars as pl

LIMIT = 60.0


def quiz() -> pl.DataFrame:
    """Ability and slowness correlate at −0.4. A time that reached the limit is written `>60`."""
    rng = np.random.default_rng(3)
    persons = 400
    ability = rng.normal(size=persons)
    slowness = -0.4 * ability + np.sqrt(0.84) * rng.normal(size=persons)
    columns = {}
    for k in range(1, 7):
        noise = rng.logistic(size=persons)
        difficulty = rng.normal(0, 0.6)
        columns[f"q{k}"] = pl.Series(noise < 1.5 * (ability - difficulty)).cast(pl.Int64)
    for k in range(1, 7):
        intensity = rng.normal(3.2, 0.2)
        log_seconds = intensity + 0.35 * slowness + rng.normal(0, 0.4, persons)
        seconds = np.exp(log_seconds).round(1)
        columns[f"t{k}"] = pl.Series(np.where(seconds < LIMIT, seconds.astype(str), f">{LIMIT:g}"))
    topic_slopes = np.array([0.0, 0.6, 1.2])
    topic_intercepts = np.array([0.0, 0.3, -0.4])
    liking = np.outer(ability, topic_slopes) + topic_intercepts + rng.gumbel(size=(persons, 3))
    ranks = np.argsort(np.argsort(-liking, axis=1), axis=1) + 1
    return pl.DataFrame(columns | dict(zip(("sums", "graphs", "proofs"), map(pl.Series, ranks.T), strict=True)))


if __name__ == "__main__":
    quiz().write_csv((Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent) / "timed-quiz.csv")
