"""The steps that `score`, `calibrate` and `run` are made of: their flags, as calls of the client."""

import os
import signal
import warnings
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ogive.cli.file_flags import given
from ogive.client.client import Client
from ogive.client.display import Display
from ogive.client.errors import OgiveWarning
from ogive.client.handles import Bank, Dataset
from ogive.client.outputs import TABLE_SUFFIXES, check_target
from ogive.client.result import Result
from ogive.client.sessions import Json, Pairs
from ogive.core.analyses.analysis import Analysis
from ogive.core.errors import OgiveError, UnavailableError, listed, quoted
from ogive.core.schemas.query import as_fields
from ogive.core.store.ids import ID


class Workbench:
    def __init__(self, client: Client, arguments: Namespace, display: Display) -> None:
        self._client = client
        self.arguments = arguments
        self.display = display

    def dataset(self, path: Path, request: Json) -> Dataset:
        """Upload a file, and make it the request's `dataset`."""
        codes = request.get("special_codes")
        with _about(path):
            dataset = self._client.upload(
                path, *self.arguments.read, special_codes=codes if isinstance(codes, dict) else ()
            )
        self.supersede(request, {"dataset": dataset}, path.name)
        return dataset

    def add_bank(self, request: Json, field: str, path: Path | None) -> None:
        """Put a bank in a field of the request, if an item file was given."""
        options = [*given(self.arguments, "scaling", "first_code"), *self.arguments.read_items]
        if path:
            self.supersede(request, {field: self._bank(path, options)}, path.name)
        elif options:
            raise OgiveError(f"--scaling, --first-code and --read-items apply to the item file of --{field}.")

    def fields(self, analysis: Analysis, pairs: Pairs) -> Json:
        """A request's fields, from a command's own flags and from --set."""
        return as_fields(analysis.code.request, [*pairs, *self.arguments.set])

    def supersede(self, request: Json, fields: Json, source: str) -> None:
        """Set fields of a request that other arguments decide, and warn of those that it had already."""
        for name in request.keys() & fields:
            self.display.warn(f"The request's `{name}` gives way to {source}.")
        request |= fields

    def run(self, analysis: Analysis, request: Json, dataset: Dataset | None) -> Result:
        bank = request.get("bank")
        # The client would take it for a path, and a request's file is not to name other files.
        if isinstance(bank, str) and not ID.fullmatch(bank):
            raise OgiveError(f"The request's `bank` {quoted(bank)} is no bank's id. Give an item file with --bank.")
        return self._client.run(analysis.name, dataset, **request)

    def save_table(self, result: Result, name: str, path: str | Path) -> None:
        if name not in result.tables:
            raise OgiveError(f"There is no table {quoted(name)}; this fit has {listed(result.tables) or 'none'}.")
        result.save_table(name, path)
        self.display.wrote(path)

    def save_report(self, result: Result, path: Path) -> None:
        result.save_report(path)
        self.display.wrote(path)

    def _bank(self, path: Path, options: Pairs) -> Bank:
        """A bank from an item file, or a service's by its id."""
        if self.arguments.url and ID.fullmatch(str(path)) and not path.exists():
            if options:
                name, _ = options[0]
                raise OgiveError(f"The option {name} applies to an item file, not to a stored bank.")
            return self._client.bank(str(path))
        with _about(path):
            return self._client.bank(path, *options)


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
        display = Display(arguments.quiet)
        if arguments.key and not arguments.url:
            display.warn("--key has no effect without --url: the work is done here.")
        client = Client(arguments.url, arguments.key, progress=not arguments.quiet)
        try:
            with _warnings_shown(display):
                yield Workbench(client, arguments, display)
        finally:
            client.close(keep_tables=False)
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


@contextmanager
def _warnings_shown(display: Display) -> Iterator[None]:
    """The client's warnings become lines on standard error, whatever Python's own filters say."""
    show_others = warnings.showwarning

    def show(message: Warning | str, *details: Any) -> None:
        if isinstance(message, OgiveWarning):
            display.warn(str(message))
        else:
            show_others(message, *details)

    with warnings.catch_warnings(action="always", category=OgiveWarning):
        warnings.showwarning = show  # type: ignore[assignment]
        yield
