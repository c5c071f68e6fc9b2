"""Objects in `.lrc` shards, as binary files."""

from __future__ import annotations

import io
import operator
import threading
import warnings
from collections.abc import Iterable
from types import TracebackType
from typing import TYPE_CHECKING, SupportsIndex

from ._files import Files, Sink, Source
from ._native import Codec, ShardReader, ShardWriter

if TYPE_CHECKING:
    from ._native import _Bytes

# The most that `read1` gives. `peek` gives one block, since `readline` calls it for each line.
STEP = 1 << 16
BLOCK = 1 << 12


class Writer(io.BufferedIOBase):
    """A binary file that streams an object to `n` sinks, one for each shard.

    A sink is a binary file object at position 0 with `write` and `seek`. The shards can
    be read only after `close`. A `with` block that raises calls `abort` instead, so half
    an object never passes for a whole one. Syncing and closing the sinks is left to you.

    An exception from a sink comes through, and the writer then cannot finish.
    """

    _open: tuple[ShardWriter, Files] | None = None

    def __init__(self, codec: Codec, sinks: Iterable[Sink]) -> None:
        self._lock = threading.RLock()
        self._length = 0
        files = Files(sinks, "sink")
        self._open = ShardWriter(codec, files), files

    def _parts(self) -> tuple[ShardWriter, Files]:
        if (parts := self._open) is None:
            raise ValueError("I/O operation on a closed Writer")
        return parts

    @property
    def closed(self) -> bool:
        """Whether it has been closed or aborted."""
        return self._open is None

    def writable(self) -> bool:
        """True."""
        self._parts()
        return True

    def write(self, data: _Bytes, /) -> int:
        """Takes all of a contiguous buffer, and returns its length in bytes."""
        with self._lock:
            writer, files = self._parts()
            count = writer.write(files, data)
            self._length += count
            return count

    def tell(self) -> int:
        """The number of bytes written so far."""
        self._parts()
        return self._length

    def flush(self) -> None:
        """Flushes the sinks. Bytes that wait for more to fill their stripes go on waiting."""
        with self._lock:
            writer, files = self._parts()
            writer.flush(files)

    def close(self) -> None:
        """Writes the last stripes and the labels, and flushes the sinks."""
        with self._lock:
            parts, self._open = self._open, None
            if parts is not None:
                writer, files = parts
                writer.finish(files)

    def abort(self) -> None:
        """Closes without writing labels, so that the sinks hold no object."""
        with self._lock:
            self._open = None

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        if kind is None:
            self.close()
        else:
            self.abort()

    def __del__(self) -> None:
        # Other files close here, but the object may be incomplete.
        if not self.closed:
            self.abort()
            message = "an lrcodec.Writer was never closed, so its shards cannot be read"
            warnings.warn(message, RuntimeWarning, stacklevel=1)


class Reader(io.BufferedIOBase):
    """A binary file that reads any range of an object from any shards that suffice.

    A source is a binary file object with `read` and `seek`. They may come in any order,
    with copies and junk, and are never closed. Every block is checked, and so is the
    object's hash if all of it is read in order.

    It decodes around damage, and around sources that raise. If the rest do not suffice,
    such an exception comes through, or else UnrecoverableError. The position then stays
    where it was, and other ranges can still be read.
    """

    _files: Files | None = None

    def __init__(self, sources: Iterable[Source]) -> None:
        self._lock = threading.RLock()
        self._position = 0
        files = Files(sources, "source")
        self._reader = ShardReader(files)
        self._length = self._reader.length()
        self._files = files

    def _sources(self) -> Files:
        if (files := self._files) is None:
            raise ValueError("I/O operation on a closed Reader")
        return files

    @property
    def length(self) -> int:
        """The object's length in bytes."""
        return self._length

    @property
    def hash(self) -> bytes:
        """The BLAKE3 hash of the object, as its labels state it."""
        with self._lock:
            return self._reader.hash()

    @property
    def codec(self) -> Codec:
        """The codec that the shards were written with."""
        with self._lock:
            return self._reader.codec()

    @property
    def damaged(self) -> list[int]:
        """The places in `sources` of those that are known so far to be bad, or to have raised.

        It starts afresh after an interrupt.
        """
        with self._lock:
            return self._reader.damaged()

    @property
    def closed(self) -> bool:
        """Whether it has been closed."""
        return self._files is None

    def close(self) -> None:
        """Lets go of the sources, and leaves them open."""
        self._files = None

    def readable(self) -> bool:
        """True."""
        self._sources()
        return True

    def seekable(self) -> bool:
        """True."""
        return self.readable()

    def tell(self) -> int:
        """The position in the object."""
        self._sources()
        return self._position

    def seek(self, offset: SupportsIndex, whence: int = io.SEEK_SET, /) -> int:
        """Moves the position, which may pass the end, and returns it. It reads nothing."""
        with self._lock:
            starts = {io.SEEK_SET: 0, io.SEEK_CUR: self.tell(), io.SEEK_END: self._length}
            if whence not in starts:
                raise ValueError("whence must be 0, 1 or 2")
            position = starts[whence] + operator.index(offset)
            if not 0 <= position < 2**64:
                raise ValueError("cannot seek before the start, or past 2^64 bytes")
            self._position = position
            return position

    def read(self, size: SupportsIndex | None = -1, /) -> bytes:
        """The next `size` bytes, fewer only at the end. By default, all that are left."""
        with self._lock:
            size = _limit(size, self._length)
            data = self._reader.read(self._sources(), self._position, size)
            self._position += len(data)
            return data

    def readinto(self, buffer: _Bytes, /) -> int:
        """Like `read`, into a contiguous buffer. Returns the number of bytes.

        After an exception, the buffer may hold some of them.
        """
        with self._lock:
            count = self._reader.readinto(self._sources(), self._position, buffer, True)
            self._position += count
            return count

    def read1(self, size: SupportsIndex | None = -1, /) -> bytes:
        """Like `read`, but may give fewer. It raises only if the very next byte is lost."""
        with self._lock:
            data = self._step(_limit(size, STEP))
            self._position += len(data)
            return data

    def peek(self, size: int = 0, /) -> bytes:
        """Some of the next bytes, whatever `size` is, without moving the position."""
        with self._lock:
            return self._step(BLOCK - self._position % BLOCK)

    def _step(self, size: int) -> bytes:
        buffer = bytearray(size)
        count = self._reader.readinto(self._sources(), self._position, buffer, False)
        return bytes(memoryview(buffer)[:count])


def _limit(size: SupportsIndex | None, most: int) -> int:
    size = -1 if size is None else operator.index(size)
    return most if size < 0 else min(size, most)
