"""Seeded pools with blueprints, of the two kinds that testing programmes have."""

import numpy as np

from benchmarks.simulate import binary_test


def discrete_design(pool: int = 1000, length: int = 40, seed: int = 0) -> dict:
    """Single items under 60 bounds on their content and format, two bounds on sums, and some enemies."""
    rng = np.random.default_rng(seed)
    items = binary_test(1, pool, seed=seed).bank()["items"]
    shares = {
        "strand": [0.35, 0.3, 0.2, 0.15],
        "level": [0.25, 0.5, 0.25],
        "kind": [0.5, 0.2, 0.2, 0.1],
        "correct": [0.25] * 4,
        "setting": [0.1] * 10,
    }
    for item in items:
        attributes = {name: int(rng.choice(len(each), p=each)) for name, each in shares.items()}
        attributes["objective"] = 7 * attributes["strand"] + int(rng.integers(7))
        # Harder items take longer, so that the limit on time works against the choice for able examinees.
        attributes["seconds"] = round(65 * rng.lognormal(0.15 * item["b"], 0.3))
        item["attributes"] = attributes | {"words": int(rng.integers(20, 121))}
    for first, second in rng.choice(pool, (pool // 10, 2), replace=False):
        items[first]["enemies"] = [items[second]["id"]]

    blueprint = [
        {"name": "length", "min": length, "max": length},
        {"name": "time", "sum": "seconds", "min": 64 * length, "max": 71 * length},
        {"name": "reading", "sum": "words", "max": 64 * length},
        {"name": "objectives", "per": "objective", "min": 1, "max": 3},
        {"name": "demanding", "where": {"level": 2}, "per": "strand", "min": 2, "max": 4},
        {"name": "constructed", "where": {"kind": 1}, "per": "strand", "min": 1, "max": 3},
        *_near_shares(shares, length),
    ]
    return {"bank": {"items": items}, "blueprint": blueprint, "stop": {"max_items": length}}


def passage_design(passages: int = 80, length: int = 32, seed: int = 0) -> dict:
    """Six passages of four to six items each, with bounds on the passages and on the items."""
    rng = np.random.default_rng(seed)
    sizes = rng.integers(8, 13, passages)
    items = binary_test(1, int(sizes.sum()), seed=seed).bank()["items"]
    shares = {"aim": [0.125] * 8, "level": [0.25, 0.5, 0.25], "kind": [0.7, 0.2, 0.1]}
    difficulties = rng.normal(0, 0.7, passages)
    for item, s in zip(items, np.repeat(np.arange(passages), sizes), strict=True):
        item["set"] = f"text{s + 1}"
        item["b"] = float(difficulties[s] + 0.7 * item["b"])
        item["attributes"] = {name: int(rng.choice(len(each), p=each)) for name, each in shares.items()}
    for first, second in rng.choice(len(items), (40, 2), replace=False):
        items[first]["enemies"] = [items[second]["id"]]
    genres = rng.choice(["fiction", "science", "verse"], passages, p=[0.4, 0.4, 0.2]).tolist()
    sets = [
        {"id": f"text{s + 1}", "attributes": {"genre": genre, "words": int(rng.integers(250, 900))}}
        for s, genre in enumerate(genres)
    ]
    blueprint = [
        {"name": "length", "min": length, "max": length},
        {"name": "texts", "of": "sets", "min": 6, "max": 6},
        {"name": "items a text", "per": "set", "min": 4, "max": 6},
        {"name": "reading", "of": "sets", "sum": "words", "min": 3100, "max": 3700},
        {"name": "prose", "of": "sets", "where": {"genre": ["fiction", "science"]}, "per": "genre", "min": 2, "max": 3},
        {"name": "verse", "of": "sets", "where": {"genre": "verse"}, "min": 1, "max": 1},
        *_near_shares(shares, length),
    ]
    return {"bank": {"items": items, "sets": sets}, "blueprint": blueprint, "stop": {"max_items": length}}


def _near_shares(shares: dict[str, list[float]], length: int) -> list[dict]:
    """Each value of each attribute within one item of its share."""
    return [
        {
            "name": f"{name} {value}",
            "where": {name: value},
            "min": round(share * length) - 1,
            "max": round(share * length) + 1,
        }
        for name, each in shares.items()
        for value, share in enumerate(each)
    ]
