"""Each scoring option gives through a file and through a job, whole or in shards, what it gives at /v1/scores."""

import io
import json

import numpy as np
import polars as pl
import pytest

from ogive.core.analyses.scores import from_dataset as batch_scores
from ogive.core.analyses.scores.table_schema import BatchScoreRequest
from ogive.core.datasets.storage import save_dataset
from ogive.core.numerics.progress import silent
from ogive.core.tables.formats import delimited

# Each item with the responses that are drawn for it.
ITEMS = [
    ({"id": "q1", "model": "3pl", "a": 1.3, "b": 0.2, "c": 0.2}, [0, 1, 1, 9, "O"]),
    ({"id": "q2", "model": "2pl", "a": 0.9, "b": -0.4, "key": "B"}, ["A", "B", "b", "C", "NA"]),
    ({"id": "q3", "model": "graded", "a": 1.1, "b": [-1, 0.7], "categories": [1, 2, 3]}, [1, 2, 3, 8, 9]),
    ({"id": "q4", "model": "gpcm", "b": [0.5, -0.2], "categories": ["none", "some", "all"]}, ["none", "some", "all"]),
    ({"id": "q5", "model": "2pl", "a": 1.4, "b": 0, "key": "1,3"}, ["1,3", "1,2", "2,3"]),
    ({"id": "q6", "model": "rasch", "b": 0.3}, [0, 1, 0.5, 8]),
]
TIME = ({"id": "time", "model": "lognormal", "a": -0.4, "b": 2, "scale": 0.5}, [1.5, 2.25, 4, ">6"])
SCALE = {
    "slope": 50,
    "intercept": 500,
    "decimals": 0,
    "levels": [{"name": "low", "from": 450}, {"name": "top", "from": 520}],
}
CODES = {"9": "lowest", "8": "skip", "O": "guess", "NA": "highest"}
EXTRAS = ["covariance", "log_likelihood", "person_fit", "level_probabilities"]
SUBSCORES = {"Part A": ["q1", "q2", "q3"], "rest": ["q4", "q6"]}
CASES = {
    "extras": (1, {"include": EXTRAS, "subscores": SUBSCORES, "prior": {"mean": [0.4], "covariance": [[1.5]]}}),
    "map": (1, {"method": "map", "information": "observed", "include": EXTRAS, "prior": {"distribution": "logistic"}}),
    "mle": (1, {"method": "mle", "bounds": [-3, 3], "extreme_adjustment": 0.3, "subscores": SUBSCORES}),
    "wle": (1, {"method": "wle", "bounds": [-2, 2], "prior": {"mean": [1]}}),
    "draws": (1, {"integration": {"method": "monte_carlo", "points": 500, "seed": 7}}),
    "dimensions": (
        2,
        {"include": EXTRAS[:3], "subscores": SUBSCORES, "composites": {"sum": {"weights": {"a": 1, "b": 1}}}},
    ),
    "modes": (2, {"method": "mle", "subscores": SUBSCORES, "include": EXTRAS}),
    "rule": (2, {"integration": {"method": "adaptive", "points": 7}, "prior": {"covariance": [[1, 0.6], [0.6, 1]]}}),
}


def columns_of(person, dimensions, prefix=()):
    """A person's JSON under the names that docs/reference/file-formats.md gives to its columns."""
    names, flat = dimensions if len(dimensions) > 1 else [""], {}
    for field, value in person.items():
        if field in ("subscores", "composites"):
            for name, score in value.items():
                flat |= columns_of(score, dimensions, (*prefix, name))
        elif field == "person_fit":
            flat |= {(*prefix, name): number for name, number in value.items()}
        elif field == "covariance":
            pairs = [(d, e) for d in range(len(names)) for e in range(d, len(names))]
            flat |= {(*prefix, field, names[d], names[e]): value[d][e] for d, e in pairs}
        elif field == "level_probabilities":
            for name, chances in zip(names, value, strict=True):
                flat |= {(*prefix, "probability", name, level): chance for level, chance in chances.items()}
        elif isinstance(value, list):
            flat |= {(*prefix, field, name): entry for name, entry in zip(names, value, strict=True)}
        else:
            flat[*prefix, field] = value
    return flat if prefix else {"_".join(filter(None, path)): value for path, value in flat.items()}


@pytest.mark.parametrize("case", CASES)
def test_every_way_of_scoring_gives_the_same(client, services, monkeypatch, case):
    size, options = CASES[case]
    options, rng = options | {"special_codes": CODES}, np.random.default_rng(1)
    items = (
        [*ITEMS, TIME]
        if size == 1
        else [(item | {"dimension": "ab"[j % 2]}, seen) for j, (item, seen) in enumerate(ITEMS)]
    )
    bank = {"items": [item for item, _ in items], "scale": SCALE} | ({"dimensions": ["a", "b"]} if size > 1 else {})
    persons = [{item["id"]: [*seen, None][rng.integers(len(seen) + 1)] for item, seen in items} for _ in range(20)]
    persons[5] = dict.fromkeys(persons[5])
    answer = client.post("/v1/scores", json={"bank": bank, "responses": persons, **options}).raise_for_status().json()
    expected = [
        pytest.approx({"person": f"{i:03}", "input_status": "sat", **columns_of(score, answer["dimensions"])}, abs=1e-9)
        for i, score in enumerate(answer["scores"])
    ]
    warned = {"columns_renamed", *(warning["code"] for warning in answer["warnings"])}

    cells = [{name: None if cell is None else str(cell) for name, cell in person.items()} for person in persons]
    wide = pl.DataFrame([{"person": f"{i:03}", "status": "sat", **row} for i, row in enumerate(cells)])
    long = wide.unpivot(index=["person", "status"], variable_name="item", value_name="response")
    route = f"/v1/banks/{client.post('/v1/banks', json=bank).json()['id']}/scores"
    query = {name: value if isinstance(value, str) else json.dumps(value) for name, value in options.items()}
    monkeypatch.setattr(delimited, "PART_CELLS", 100)
    monkeypatch.setattr(delimited, "part_rows", lambda width: 1)
    for table, shards in ((wide, 1), (wide, 3), (long, 1)):
        content = table.write_csv().encode()
        scored = client.post(route, params=query, content=content, headers={"Accept": "application/json"}).json()
        assert (scored["scores"], {warning["code"] for warning in scored["warnings"]}) == (expected, warned)

        request = BatchScoreRequest(dataset=save_dataset(io.BytesIO(content), services).id, bank=bank, **options)
        batch_scores.check(request, services)
        outcomes = [batch_scores.run(request, services, silent, shard, shards) for shard in range(shards)]
        frame = pl.concat(part for outcome in outcomes for part in outcome.tables["scores"])
        result = batch_scores.merge([outcome.result for outcome in outcomes])
        assert (frame.to_dicts(), {warning.code for warning in result.warnings}) == (expected, warned)

    def accepting(media):
        return client.post(route, params=query, content=wide.write_csv(), headers={"Accept": media}).content

    assert pl.read_parquet(accepting("application/vnd.apache.parquet")).to_dicts() == expected
    assert pl.read_csv(accepting("text/csv"), schema_overrides={"person": pl.String}).to_dicts() == expected
