"""Seeded tables for the benchmarks of mixed models, each with the formula that fits it."""

import numpy as np
import polars as pl

Design = tuple[pl.DataFrame, str]


def random_slope(rows: int) -> Design:
    """Groups of about 50 rows, in no order."""
    random, groups = np.random.default_rng(1), rows // 50
    g, x = random.integers(groups, size=rows), random.normal(size=rows)
    effects = random.multivariate_normal([0, 0], [[0.5, 0.1], [0.1, 0.2]], groups)
    y = 1 + effects[g, 0] + (0.5 + effects[g, 1]) * x + random.normal(size=rows)
    return pl.DataFrame({"y": y, "x": x, "g": g}), "y ~ x + (1 + x | g)"


def three_levels(rows: int) -> Design:
    """Five scores for each pupil, and 200 pupils in each school."""
    random, pupil, year = np.random.default_rng(2), np.arange(rows) // 5, np.arange(rows) % 5
    y = 0.4 * random.normal(size=rows // 1_000)[pupil // 200] + 0.8 * random.normal(size=rows // 5)[pupil]
    y += 0.7 * year + 0.6 * random.normal(size=rows)
    return pl.DataFrame({"y": y, "year": year, "pupil": pupil, "school": pupil // 200}), "y ~ year + (1 | school/pupil)"


def value_added(rows: int) -> Design:
    """Four years for each pupil, with five teachers in each school and year; 8% a year move within a district."""
    random, pupils, schools = np.random.default_rng(4), rows // 4, rows // 1_000
    school = np.tile(np.arange(pupils) // 250, (4, 1))
    for year in range(1, 4):
        moved = school[year - 1] // 10 * 10 + random.integers(10, size=pupils)
        school[year] = np.where(random.random(pupils) < 0.08, moved, school[year - 1])
    school, (year, pupil) = school.ravel(), np.divmod(np.arange(rows), pupils)
    teacher = 20 * school + 5 * year + random.integers(5, size=rows)
    y = random.normal(size=pupils)[pupil] + 0.3 * random.normal(size=20 * schools)[teacher]
    y += 0.2 * random.normal(size=schools)[school] + 0.5 * random.normal(size=rows)
    frame = pl.DataFrame({"y": y, "year": year, "pupil": pupil, "teacher": teacher, "school": school})
    return frame, "y ~ year + (1 | pupil) + (1 | teacher) + (1 | school)"


def persons_by_items(rows: int) -> Design:
    """Everybody's right or wrong answers to 25 items."""
    random, (person, item) = np.random.default_rng(5), np.divmod(np.arange(rows), 25)
    x = random.normal(size=rows // 25)[person]
    y = 0.5 * x + random.normal(size=rows // 25)[person] + random.normal(size=25)[item] > random.logistic(size=rows)
    return pl.DataFrame({"y": 1 * y, "x": x, "person": person, "item": item}), "y ~ x + (1 | person) + (1 | item)"
