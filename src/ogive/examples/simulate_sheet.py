"""Makes science-sheet.csv: `python -m ogive.examples.simulate_sheet [FOLDER]`.

800 pupils choose among four options on 14 questions, on paper or on a screen, below a row with the key. Two faults are
planted: the key of q7 is wrong, and q4 is harder on a screen. Slow pupils leave the last questions empty.
"""

import sys
from pathlib import Path

import numpy as np
import polars as pl

PUPILS = 800
RIGHT = "BDACBADCABDCAB"
MISKEYED = {"q7": "A"}
SCREEN_PENALTY = {"q4": 1.0}
# The shares of pupils who run out of time with 0, 1, 2 or 3 items left.
NOT_REACHED_SHARES = (0.88, 0.06, 0.04, 0.02)


def sheet() -> pl.DataFrame:
    rng = np.random.default_rng(4)
    on_screen = np.arange(PUPILS) % 2 == 1
    ability = rng.normal(size=PUPILS) - 0.3 * on_screen
    reached = len(RIGHT) - rng.choice(len(NOT_REACHED_SHARES), PUPILS, p=NOT_REACHED_SHARES)
    columns: dict[str, list[str | None]] = {
        "pupil": ["KEY", *(f"P{i + 1:03}" for i in range(PUPILS))],
        "mode": [None, *np.where(on_screen, "screen", "paper").tolist()],
    }
    for j, right in enumerate(RIGHT):
        name = f"q{j + 1}"
        slope = rng.uniform(1.1, 1.8)
        difficulty = rng.normal(-0.3, 0.7)
        logits = slope * (ability - difficulty) - SCREEN_PENALTY.get(name, 0.0) * on_screen
        distractors = [option for option in "ABCD" if option != right]
        appeal = rng.dirichlet(np.full(len(distractors), 4))
        wrong = rng.choice(distractors, PUPILS, p=appeal)
        choices = np.where(rng.logistic(size=PUPILS) < logits, right, wrong).tolist()
        answers = [choice if j < last else None for choice, last in zip(choices, reached, strict=True)]
        columns[name] = [MISKEYED.get(name, right), *answers]
    return pl.DataFrame(columns)


if __name__ == "__main__":
    sheet().write_csv((Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent) / "science-sheet.csv")
