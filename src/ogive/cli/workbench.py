"""The steps that `score`, `calibrate` and `run` are made of."""

import os
import signal
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import orjson

from ogive.cli.file_flags import TABLE_SUFFIXES, given
from ogive.client.display import Display
from ogive.client.outputs import check_target, save, save_table
from ogive.client.sessions import Finished, Json, Pairs, Session, open_session
from ogive.core.analyses.analysis import Analysis
from ogive.core.analyses.catalogue import find_analysis
from ogive.core.errors import OgiveError, listed, quoted
from ogive.core.schemas.query import as_fields
from ogive.core.store.ids import ID

# How much of a table a report holds.
_REPORT_ROWS = 20_000
_REPORT_CELLS = 2_000_000


class Workbench:
    def __init__(self, session: Session, arguments: Namespace) -> None:
        self.session = session
        self.arguments = arguments
        self.display = Display(arguments.quiet)

    def dataset(self, path: Path, request: Json) -> Json:
        """Upload a request's data. Its special codes are kept, even if an SPSS file declares them missing."""
        options = self.arguments.read
        codes = request.get("special_codes")
        kept = [("keep", orjson.dumps([code]).decode()) for code in codes if code] if isinstance(codes, dict) else []
        with self.display.progress(f"Reading {path.name}"), _about(path):
            summary = self.session.upload(path, [*options, *kept])
        # The user is not warned of an option that was added on their behalf.
        is_own = not kept or "keep" in dict(options)
        self.display.warn(each for each in summary["warnings"] if is_own or each["code"] != "unused_option")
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
        save([orjson.dumps(content, option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE)], path)
        self.display.wrote(path)

    def save_report(
        self, analysis: Analysis, request: Json, finished: Finished, dataset: Json | None, path: Path
    ) -> None:
        """The console's page of this result, as one file."""
        from ogive.app.console.pages import describe_analysis, report_page

        described = describe_analysis(analysis)
        tables = {}
        for name in finished.tables.keys() & described["shown_tables"]:
            rows = finished.head(name, _REPORT_ROWS)
            tables[name] = rows.head(_REPORT_CELLS // rows.width).to_dicts()
        reference = finished.result.get("bank") or request.get("bank")
        content = {
            "analysis": described,
            "request": request,
            "result": finished.result,
            "tables": tables,
            "bank": self.session.bank(reference) if isinstance(reference, str) else reference,
            "curves": self._curves(request, finished.result) if analysis.name == "calibration" else None,
            "source": {"name": dataset["name"], "options": self.arguments.read} if dataset else {},
        }
        save([report_page(content)], path)
        self.display.wrote(path)

    def _curves(self, request: Json, result: Json) -> Json | None:
        """What a calibration's plots are drawn from, if its items have curves."""
        if not result["bank"] or result.get("classes") or request.get("joint_items"):
            return None
        asked = {"dataset": request["dataset"], "bank": result["bank"], "special_codes": request.get("special_codes")}
        with self.display.progress("Drawing curves") as progress:
            return self.session.run(find_analysis("item-curves"), asked, progress).result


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
    except OgiveError as error:
        raise OgiveError(f"{path}: {error.detail}") from None
