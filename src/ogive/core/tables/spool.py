"""Typed frames kept in a temporary file, for work that reads a large table many times."""

import tempfile
import weakref
from collections.abc import Iterable, Iterator, Sequence

import polars as pl

from ogive.core.errors import UnavailableError

# A frame that is read back has this many pieces, of at most this many cells each.
_PIECES = 32
_PIECE_CELLS = 62_500
_IN_MEMORY = 2**24


class Spool:
    """Frames cut into pieces, which are written one after another. Piece k lies from `_edges[k]` to `_edges[k + 1]`.

    The file has no name, so it goes when the spool does, or its process.
    """

    def __init__(self, frames: Iterable[pl.DataFrame]) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._edges = [0]
        for frame in frames:
            piece_rows = max(_PIECE_CELLS // frame.width, 1)
            # An empty frame is written too, since it carries the columns' types.
            for piece in frame.iter_slices(piece_rows) if frame.height else [frame]:
                self._write(piece)

    def in_order(self) -> Iterator[pl.DataFrame]:
        """Every row once, in the order in which they came."""
        pieces = range(len(self._edges) - 1)
        return (self._read(pieces[first : first + _PIECES]) for first in pieces[::_PIECES])

    def interleaved(self) -> Iterator[pl.DataFrame]:
        """Every row once, in frames that each draw on the whole table."""
        pieces = range(len(self._edges) - 1)
        count = len(pieces[::_PIECES])
        return (self._read(pieces[first::count]) for first in range(count))

    def _write(self, piece: pl.DataFrame) -> None:
        try:
            self._file.write(piece.write_ipc_stream(None).getbuffer())
        except OSError as error:
            raise UnavailableError(f"A temporary copy of the dataset cannot be written: {error.strerror}.") from error
        self._edges.append(self._file.tell())

    def _read(self, pieces: Sequence[int]) -> pl.DataFrame:
        frames = []
        for piece in pieces:
            start, stop = self._edges[piece : piece + 2]
            self._file.seek(start)
            frames.append(pl.read_ipc_stream(self._file.read(stop - start)))
        return pl.concat(frames, rechunk=True)
