"""Random pools and blueprints, and a reading of a blueprint that shares no code with Ogive's."""

import itertools
import math

import numpy as np

from ogive.core.analyses import next_item
from ogive.core.analyses.at_once import prepare_work

STEPS = next_item.load()


def take_step(services, **request):
    return prepare_work(STEPS, request, services).do()


def random_bank(rng, size, sets=0):
    items = []
    for j in range(size):
        attributes = {"topic": "xyz"[j % 3], "minutes": int(rng.integers(1, 6))}
        if j < 2 or rng.random() < 0.8:
            attributes["skills"] = rng.choice(["recall", "apply", "argue"], rng.integers(1, 3), replace=False).tolist()
        item = {"id": f"q{j}", "model": "2pl", "a": rng.uniform(0.6, 2), "b": rng.normal(), "attributes": attributes}
        if j < sets or (sets and rng.random() < 0.7):
            item["set"] = f"p{j if j < sets else rng.integers(sets)}"
        if j and rng.random() < 0.15:
            item["enemies"] = [f"q{rng.integers(j)}"]
        items.append(item)
    described = [{"id": f"p{s}", "attributes": {"words": int(rng.integers(1, 9))}} for s in range(sets)]
    return {"items": items, "sets": described}


def random_design(rng, size, length, sets=0):
    """It may well have no test."""
    third = length // 3
    kinds = [
        {"per": "topic", "min": max(third - 1, 1), "max": third + 2},
        {"sum": "minutes", "min": 2 * length, "max": 3 * length},
        {"where": {"skills": "argue"}, "min": int(rng.integers(1, third + 3))},
        {"where": {"topic": ["x", "y"], "minutes": {"min": 3}}, "max": int(rng.integers(1, third + 2))},
        {"where": {"id": [f"q{rng.integers(size)}"]}, "min": "all"},
        {"per": "skills", "sum": "minutes", "max": 2 * length},
    ]
    if sets:
        kinds += [
            {"per": "set", "min": 2, "max": 3},
            {"of": "sets", "min": 1, "max": third + 1},
            {"of": "sets", "sum": "words", "max": 5 * (third + 1)},
            {"per": "set", "where": {"topic": "x"}, "min": 1},
        ]
    blueprint = [{"name": f"rule {k}", **kind} for k, kind in enumerate(kinds) if rng.random() < 0.55]
    stop = {"min_items": length - int(rng.integers(3)), "max_items": length}
    return {"bank": random_bank(rng, size, sets), "blueprint": blueprint, "stop": stop}


def information(item, theta):
    chance = 1 / (1 + math.exp(-item["a"] * (theta - item["b"])))
    return item["a"] ** 2 * chance * (1 - chance)


def subsets(ids, most):
    return (set(chosen) for size in range(most + 1) for chosen in itertools.combinations(ids, size))


class Judge:
    """Says by how much a test, which is a set of ids, misses each part of a design."""

    def __init__(self, design):
        self.stop = design.get("stop", {})
        items = design["bank"]["items"]
        self.set_of = {item["id"]: item.get("set") for item in items}
        self.enemies = [{item["id"], other} for item in items for other in item.get("enemies", ())]
        counted = {
            "items": [item["attributes"] | {"id": item["id"], "set": item.get("set")} for item in items],
            "sets": [each["attributes"] | {"id": each["id"]} for each in design["bank"].get("sets", ())],
        }
        self.groups = [
            (rule, *group) for rule in design["blueprint"] for group in _groups(rule, counted[rule.get("of", "items")])
        ]

    def misses(self, test):
        present = test | {self.set_of[name] for name in test}
        misses = {
            "enemies": sum(pair <= test for pair in self.enemies),
            "min_items": max(self.stop.get("min_items", 0) - len(test), 0),
            "max_items": max(len(test) - self.stop.get("max_items", math.inf), 0),
        }
        for rule, value, terms, largest in self.groups:
            if rule.get("per") == "set" and value not in present:
                continue
            total = sum(term for name, term in terms.items() if name in present)
            lowest = sum(terms.values()) if rule.get("min") == "all" else rule.get("min", -math.inf)
            miss = max(lowest - total, total - rule.get("max", math.inf), 0)
            misses[rule["name"]] = misses.get(rule["name"], 0) + miss / largest
        return {name: miss for name, miss in misses.items() if miss}


def _groups(rule, things):
    passing = [thing for thing in things if all(_passes(thing.get(n), c) for n, c in rule.get("where", {}).items())]
    terms = {thing["id"]: thing[rule["sum"]] if "sum" in rule else 1 for thing in passing}
    if "per" not in rule:
        return [(None, terms, max(terms.values(), default=1))]
    groups = {}
    for thing in passing:
        for value in _members(thing.get(rule["per"])):
            groups.setdefault(value, {})[thing["id"]] = terms[thing["id"]]
    largest = max((term for group in groups.values() for term in group.values()), default=1)
    return [(value, group, largest) for value, group in groups.items()]


def _members(value):
    if value is None:
        return []
    return value if isinstance(value, list) else [value]


def _passes(value, condition):
    if isinstance(condition, dict):
        return value is not None and condition.get("min", -np.inf) <= value <= condition.get("max", np.inf)
    return any(member in _members(condition) for member in _members(value))
