"""The steps that `score`, `calibrate` and `run` are made of."""

import os
import signal
import tempfile
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from ogive.cli.file_flags import TABLE_SUFFIXES, given
from ogive.client.display import Display
from ogive.client.outputs import check_target, save, save_json, save_table
from ogive.client.reports import bank_shown, draw_curves, write_report
from ogive.client.sessions import Finished, Json, Pairs, Session, open_session, upload_for
from ogive.core.analyses.analysis import Analysis
from ogive.core.errors import OgiveError, UnavailableError, listed, quoted
from ogive.core.schemas.query import as_fields
from ogive.core.store.ids import ID


class Workbench:
    def __init__(self, session: Session, arguments: Namespace) -> None:
        self.session = session
        self.arguments = arguments
        self.display = Display(arguments.quiet)

    def dataset(self, path: Path, request: Json) -> Json:
        with self.display.progress(f"Reading {path.name}"), _about(path):
            summary = upload_for(self.session, path, self.arguments.read, request)
        self.display.warn(summary["warnings"])
        self.supersede(request, {"dataset": summary["id"]}, path.name)
        return summary

    def bank(self, path: Path) -> Json:
        """A bank from an item file, or a service's by its id."""
        options = [*given(self.arguments, "scaling", "first_code"), *self.arguments.read_items]
        if self.arguments.url and ID.fullmatch(str(path)) and not path.exists():
            if options:
                raise OgiveError(f"The option {options[0][0]} applies to an item file, not to a stored bank.")
            return self.session.bank(str(path))
        with _about(path):
            bank = self.session.save_bank(path, options)
        self.display.warn(bank["warnings"])
        return bank

    def add_bank(self, request: Json, field: str, path: Path | None) -> None:
        """Put a bank in a field of the request, if an item file was given."""
        if path is None and (self.arguments.read_items or given(self.arguments, "scaling", "first_code")):
            raise OgiveError(f"--scaling, --first-code and --read-items apply to the item file of --{field}.")
        if path:
            self.supersede(request, {field: self.bank(path)["id"]}, path.name)

    def fields(self, analysis: Analysis, pairs: Pairs) -> Json:
        """A request's fields, from a command's own flags and from --set."""
        return as_fields(analysis.code.request, [*pairs, *self.arguments.set])

    def supersede(self, request: Json, fields: Json, source: str) -> None:
        """Set fields of a request that other arguments decide, and warn of those that it had already."""
        self.display.warn(
            {"message": f"The request's `{name}` gives way to {source}."} for name in request.keys() & fields
        )
        request |= fields

    def run(self, analysis: Analysis, request: Json) -> Finished:
        with self.display.progress(analysis.title) as progress:
            finished = self.session.run(analysis, request, progress)
        self.display.warn(finished.result.get("warnings", ()))
        return finished

    def save_tables(self, finished: Finished, wanted: Sequence[tuple[str, str | Path]]) -> None:
        for name, path in wanted:
            if name not in finished.tables:
                raise OgiveError(
                    f"There is no table {quoted(name)}; this fit has {listed(list(finished.tables)) or 'none'}."
                )
            save_table(finished.batches(name), Path(path))
            self.display.wrote(path)

    def save_json(self, content: Json, path: Path) -> None:
        save_json(content, path)
        self.display.wrote(path)

    def save_report(
        self, analysis: Analysis, request: Json, finished: Finished, dataset: Json | None, path: Path
    ) -> None:
        """The console's page of this result, as one file."""
        with self.display.progress("Drawing the report") as progress:
            curves = draw_curves(self.session, analysis, request, finished.result, progress)
        source = {"name": dataset["name"], "options": self.arguments.read} if dataset else {}
        bank = bank_shown(self.session.bank, request, finished.result)
        save([write_report(analysis, request, finished, source, bank, curves)], path)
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
        with (
            tempfile.TemporaryDirectory(prefix="ogive-", ignore_cleanup_errors=True) as folder,
            open_session(arguments.url, arguments.key, Path(folder)) as session,
        ):
            bench = Workbench(session, arguments)
            if arguments.key and not arguments.url:
                bench.display.warn([{"message": "--key has no effect without --url: the work is done here."}])
            yield bench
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
    except UnavailableError:
        raise  # It is no fault of the file's.
    except OgiveError as error:
        raise OgiveError(f"{path}: {error.detail}") from None
