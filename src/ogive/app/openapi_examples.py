"""A request for each route that takes JSON, as the API reference shows it."""

from typing import Any

_BANK = {
    "items": [
        {"id": "q1", "model": "2pl", "a": 1.3, "b": -0.6},
        {"id": "q2", "model": "3pl", "a": 0.9, "b": 0.4, "c": 0.2},
        {"id": "q3", "model": "graded", "a": 1.1, "b": [-1.0, 0.8]},
    ]
}
# Stands for the id that POST /v1/datasets gave.
_DATASET = {"dataset": "0" * 32}

EXAMPLES: dict[str, dict[str, Any]] = {
    "/v1/banks": _BANK,
    "/v1/scores": {"bank": _BANK, "method": "eap", "responses": [[1, 0, 2], {"q1": 1, "q3": 0}]},
    "/v1/score-tables": {"bank": _BANK},
    "/v1/information": {"bank": _BANK, "theta": [[-1.0], [0.0], [1.0]]},
    "/v1/next-item": {"bank": _BANK, "responses": {"q1": 1}, "stop": {"se": 0.3, "max_items": 3}},
    "/v1/quadratures": {"method": "gauss_hermite", "points": 7},
    "/v1/batch-scores": _DATASET | {"bank": _BANK, "method": "wle"},
    "/v1/item-curves": _DATASET | {"bank": _BANK},
    "/v1/calibrations": _DATASET | {"items": ["q1", "q2", "q3", "q4"], "model": "2pl"},
    "/v1/latent-regressions": _DATASET | {"bank": _BANK, "formula": "~ age + group", "plausible_values": 5},
    "/v1/regressions": _DATASET | {"formula": "score ~ prior", "measurement_error": {"prior": {"reliability": 0.85}}},
    "/v1/mixed-models": _DATASET | {"formula": "score ~ prior + (1 + prior | school)"},
    "/v1/bayesian-models": _DATASET | {"items": ["q1", "q2", "q3", "q4"], "chains": 2, "warmup": 200, "draws": 200},
}
