"""A method of the client for each analysis in the catalogue. Their types stand in methods.pyi, which `stubs` writes."""

from collections.abc import Callable
from typing import Any

from ogive.client.frames import Frame, is_pandas
from ogive.client.result import Result
from ogive.core.analyses.analysis import Analysis
from ogive.core.analyses.catalogue import CATALOGUE


class Methods:
    run: Callable[..., Result]

    def score(self, data: Any, /, **fields: Any) -> Frame:
        """The table of `batch_scores`. It has the index of a pandas frame with a row for each person."""
        scores = self.run("batch-scores", data, **fields).table("scores")
        is_long = any(fields.get(name) for name in ("item", "response"))
        if is_pandas(data) and is_pandas(scores) and len(scores) == len(data) and not is_long:
            scores.index = data.index
        return scores


def _method(analysis: Analysis) -> Callable[..., Result]:
    def method(self: Methods, data: Any = None, /, **fields: Any) -> Result:
        return self.run(analysis.name, data, **fields)

    method.__name__ = analysis.method
    method.__doc__ = f"{analysis.description}\n\nThe keyword arguments are the fields of POST {analysis.route}."
    return method


for _analysis in CATALOGUE:
    setattr(Methods, _analysis.method, _method(_analysis))
