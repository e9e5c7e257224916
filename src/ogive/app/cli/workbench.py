"""The steps that `score`, `calibrate` and `fit` are made of."""

import os
import re
import signal
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import orjson

from ogive.app.cli.display import Display
from ogive.app.cli.file_flags import TABLE_SUFFIXES, given
from ogive.app.cli.outputs import check_target, save, save_table
from ogive.app.cli.sessions import Finished, Json, Pairs, Session, open_session
from ogive.app.console.pages import report_page
from ogive.core.errors import OgiveError, listed, quoted
from ogive.core.operations.jobs.kinds import job_kinds
from ogive.core.schemas.query import as_fields

# The tables that a report's plots are drawn from, and how much of each it holds.
_PLOTTED = {
    "batch-scores": "scores",
    "calibration": "item_fit",
    "mixed-model": "random_effects",
    "bayesian-model": "draws",
}
_PLOTTED_ROWS, _PLOTTED_CELLS = 20_000, 2_000_000


class Workbench:
    def __init__(self, session: Session, arguments: Namespace) -> None:
        self.session, self.arguments, self.display = session, arguments, Display(arguments.quiet)

    def dataset(self, path: Path, more: Sequence[tuple[str, str]] = ()) -> Json:
        with self.display.progress(f"Reading {path.name}"), _about(path):
            summary = self.session.upload(path, [*self.arguments.read, *more])
        self.display.warn(summary["warnings"])
        return summary

    def bank(self, path: Path) -> Json:
        """A bank from an item file, or a service's by its id."""
        options = [*given(self.arguments, "scaling", "first_code"), *self.arguments.read_items]
        if self.arguments.url and re.fullmatch(r"[0-9a-f]{32}", str(path)) and not path.exists():
            if options:
                raise OgiveError(f"The option {options[0][0]} applies to an item file, not to a stored bank.")
            return self.session.bank(str(path))
        with _about(path):
            bank = self.session.save_bank(path, options)
        self.display.warn(bank["warnings"])
        return bank

    def optional_bank(self, field: str, path: Path | None) -> Json:
        """The request's field for a bank, if an item file was given."""
        if path is None and (self.arguments.read_items or given(self.arguments, "scaling", "first_code")):
            raise OgiveError(f"--scaling, --first-code and --read-items apply to the item file of --{field}.")
        return {field: self.bank(path)["id"]} if path else {}

    def fields(self, kind: str, pairs: Pairs) -> Json:
        """A request's fields, from a command's own flags and from --set."""
        return as_fields(job_kinds()[kind].request, [*pairs, *self.arguments.set])

    def run(self, kind: str, request: Json, label: str) -> Finished:
        with self.display.progress(label) as progress:
            finished = self.session.run(kind, request, progress)
        self.display.warn(finished.result.get("warnings", ()))
        return finished

    def save_tables(self, finished: Finished, wanted: Sequence[tuple[str, str | Path]]) -> None:
        for name, path in wanted:
            if name not in finished.tables:
                raise OgiveError(f"There is no table {quoted(name)}; this fit has {listed(list(finished.tables))}.")
            save_table(finished.batches(name), Path(path))
            self.display.wrote(path)

    def save_json(self, content: Json, path: Path) -> None:
        save([orjson.dumps(content, option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE)], path)
        self.display.wrote(path)

    def save_report(self, kind: str, request: Json, finished: Finished, dataset: Json, path: Path) -> None:
        """The console's page of this result, as one file."""
        tables = {}
        if (name := _PLOTTED.get(kind, "")) in finished.tables:
            rows = finished.head(name, _PLOTTED_ROWS)
            tables[name] = rows.head(_PLOTTED_CELLS // rows.width).to_dicts()
        reference = finished.result.get("bank") or request.get("bank")
        bank = self.session.bank(reference) if isinstance(reference, str) else reference
        curves = None
        if kind == "calibration" and bank and not (finished.result.get("classes") or request.get("joint_items")):
            asked = {"dataset": dataset["id"], "bank": reference, "special_codes": request.get("special_codes")}
            with self.display.progress("Drawing curves") as progress:
                curves = self.session.run("item-curves", asked, progress).result
        source = {"name": dataset["name"], "options": self.arguments.read}
        content = {"kind": kind, "request": request, "result": finished.result, "tables": tables, "source": source}
        save([report_page(content | {"bank": bank, "curves": curves})], path)
        self.display.wrote(path)


@contextmanager
def workbench(arguments: Namespace, inputs: Sequence[Path | None], tables: Sequence[str | Path]) -> Iterator[Workbench]:
    """Checks the names of the outputs before any work is done. A failing file becomes a one-line error."""
    targets: list[tuple[Path, Sequence[str]]] = [(path, (*TABLE_SUFFIXES, ".html")) for path in arguments.output]
    targets += [(Path(path), TABLE_SUFFIXES) for path in tables]
    taken = [path for path in inputs if path]
    try:
        for path, suffixes in targets:
            check_target(path, suffixes, taken)
            taken.append(path)
        with open_session(arguments.url, arguments.key) as session:
            yield Workbench(session, arguments)
    except KeyboardInterrupt:
        # Everything is tidied by now, and an ordinary exit would wait for the threads that still compute.
        os._exit(128 + signal.SIGINT)
    except BrokenPipeError:
        raise SystemExit(0) from None
    except OSError as error:
        raise OgiveError(f"{error.filename or 'A file'}: {error.strerror or error}.") from None


@contextmanager
def _about(path: Path) -> Iterator[None]:
    try:
        yield
    except OgiveError as error:
        raise OgiveError(f"{path}: {error.detail}") from None
