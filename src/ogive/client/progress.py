"""A progress bar for a terminal or a notebook. It pulses until the work first reports, and goes when it is done."""

import html
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from rich import progress
from rich.console import Console

from ogive.core.numerics.progress import Progress

_BAR_WIDTH = 24
# Also how long work must last to get a bar in a notebook, where even one that has gone leaves a gap.
_NOTEBOOK_REDRAW_SECONDS = 0.5


@contextmanager
def terminal_bar(label: str, console: Console) -> Iterator[Progress]:
    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(_BAR_WIDTH),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.fields[message]}", style="dim", markup=False),
    )
    with progress.Progress(*columns, console=console, transient=True) as bar:
        task = bar.add_task(label, total=None, message="")
        yield lambda fraction, message: bar.update(task, total=1, completed=fraction, message=message)


@contextmanager
def notebook_bar(label: str) -> Iterator[Progress]:
    from IPython.display import DisplayHandle

    markup = f"{html.escape(label)} <progress></progress>"
    is_done = threading.Event()

    def report(fraction: float, message: str) -> None:
        nonlocal markup
        markup = f'{html.escape(label)} <progress value="{fraction:.3f}"></progress> {html.escape(message)}'

    def draw() -> None:
        if is_done.wait(_NOTEBOOK_REDRAW_SECONDS):
            return
        output = DisplayHandle()
        output.display({"text/html": markup}, raw=True)
        while not is_done.wait(_NOTEBOOK_REDRAW_SECONDS):
            output.update({"text/html": markup}, raw=True)
        output.update({"text/html": ""}, raw=True)

    drawing = threading.Thread(target=draw, daemon=True)
    drawing.start()
    try:
        yield report
    finally:
        is_done.set()
        drawing.join()
