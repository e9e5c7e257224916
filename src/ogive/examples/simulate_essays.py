"""Makes essays.csv: `python -m ogive.examples.simulate_essays [FOLDER]`.

Each of 300 students' essays is marked from 1 to 4 on three criteria, by two of six raters. The marks follow a
rating-scale model in which the raters differ only in severity.
"""

import sys
from pathlib import Path

import numpy as np
import polars as pl

STUDENTS = 300
ABILITY_SD = 1.3
SEVERITIES = {"ana": -0.8, "ben": -0.3, "cai": 0.0, "dev": 0.1, "eli": 0.2, "fay": 0.8}
CRITERIA = {"content": -0.4, "structure": 0.0, "language": 0.4}
STEPS = (-1.6, 0.0, 1.6)


def essays() -> pl.DataFrame:
    rng = np.random.default_rng(6)
    ability = np.repeat(rng.normal(0.0, ABILITY_SD, STUDENTS), 2)
    raters = np.concatenate([rng.choice(list(SEVERITIES), 2, replace=False) for _ in range(STUDENTS)]).tolist()
    severity = np.array([SEVERITIES[rater] for rater in raters])
    frame = pl.DataFrame({"student": [f"S{row // 2 + 1:03}" for row in range(len(raters))], "rater": raters})
    for name, difficulty in CRITERIA.items():
        steps = (ability - severity - difficulty)[:, None] - STEPS
        logits = np.pad(np.cumsum(steps, axis=1), ((0, 0), (1, 0)))
        frame = frame.with_columns(pl.Series(name, (logits + rng.gumbel(size=logits.shape)).argmax(axis=1) + 1))
    return frame


if __name__ == "__main__":
    essays().write_csv(Path(sys.argv[1] if sys.argv[1:] else Path(__file__).parent, "essays.csv"))
