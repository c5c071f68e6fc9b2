"""Objects in `.lrc` shards, as binary files."""

from __future__ import annotations

import errno
import io
import operator
import os
import sys
import threading
import warnings
import weakref
from collections.abc import Iterable
from types import TracebackType
from typing import TYPE_CHECKING, Literal, Self, SupportsIndex

from ._files import Files, Sink, Source
from ._native import Codec, ShardReader, ShardWriter

if TYPE_CHECKING:
    from ._native import _Bytes

# The most that `read1` gives. `peek` gives one block, since `readline` calls it for each line.
STEP = 1 << 16
BLOCK = 1 << 12


class _Stream(io.BufferedIOBase):
    """A file at which threads take turns."""

    _files: Files | None = None
    _closed_message = "I/O operation on a closed file"

    def __init__(self) -> None:
        self._lock = threading.RLock()
        _STREAMS.add(self)

    @property
    def closed(self) -> bool:
        """Whether it has been closed."""
        return self._files is None

    def _open_files(self) -> Files:
        if (files := self._files) is None:
            raise ValueError(self._closed_message)
        return files

    def _close_if_left_in_use(self) -> None:
        """In the child of a fork, no other thread is left to end its call and release the lock."""
        if self._lock.acquire(blocking=False):
            self._lock.release()
        else:
            self._lock, self._files = threading.RLock(), None
            self._closed_message = "another thread was using this file when the process forked"


_STREAMS: weakref.WeakSet[_Stream] = weakref.WeakSet()


def _after_fork() -> None:
    for stream in _STREAMS:
        stream._close_if_left_in_use()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_after_fork)


class Writer(_Stream):
    """A binary file that streams an object to `n` sinks, one for each shard.

    A sink is a binary file object at position 0 with `write` and `seek`. The shards can
    be read only after `finish`, which a clean end of the writer's own `with` block calls.
    Nothing else does, so half an object never passes for a whole one. Syncing and closing
    the sinks is left to you.

    An exception from a sink comes through, and the writer then cannot finish.
    """

    def __init__(self, codec: Codec, sinks: Iterable[Sink]) -> None:
        super().__init__()
        self._length = 0
        self._with_depth = 0
        self._is_closed = False
        self._outcome: Literal["finished", "aborted"] | None = None
        files = Files(sinks, "sink")
        self._writer = ShardWriter(codec, files)
        self._files = files

    def _sinks(self) -> Files:
        if self._is_closed:
            raise ValueError(self._closed_message)
        return self._open_files()

    @property
    def closed(self) -> bool:
        """Whether it takes no more bytes."""
        return self._files is None or self._is_closed

    def writable(self) -> bool:
        """True."""
        self._sinks()
        return True

    def write(self, data: _Bytes, /) -> int:
        """Takes all of a contiguous buffer, and returns its length in bytes."""
        with self._lock:
            count = self._writer.write(self._sinks(), data)
            self._length += count
            return count

    def tell(self) -> int:
        """The number of bytes written so far."""
        self._sinks()
        return self._length

    def flush(self) -> None:
        """Flushes the sinks. Bytes that wait for more to fill their stripes go on waiting."""
        with self._lock:
            self._writer.flush(self._sinks())

    def finish(self) -> None:
        """Declares the object whole: writes the last stripes and the labels, and flushes."""
        with self._lock:
            if self._outcome != "finished":
                files, self._files = self._open_files(), None
                self._writer.finish(files)
                self._outcome = "finished"

    def abort(self) -> None:
        """Closes without writing labels, so that the sinks hold no object."""
        with self._lock:
            self._files = None
            self._outcome = self._outcome or "aborted"

    def close(self) -> None:
        """Takes no more bytes, but does not finish: wrappers close after a failure too.

        Outside the writer's own `with`, it raises ValueError unless `finish` or `abort`
        came first, so that the object is not lost unnoticed. `finish` may still follow.
        """
        with self._lock:
            was_open, self._is_closed = not self.closed, True
            # An exception that is on its way tells of the failure already.
            if was_open and self._with_depth == 0 and sys.exception() is None:
                raise ValueError(
                    "close() leaves the shards unreadable: call finish(), "
                    "or use the Writer in a with block"
                )

    def __enter__(self) -> Self:
        with self._lock:
            self._sinks()
            self._with_depth += 1
            return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        with self._lock:
            self._with_depth -= 1
            if kind is not None:
                self._files = None
            elif self._with_depth == 0 and self._outcome is None:
                self.finish()

    def __del__(self) -> None:
        if self._files is not None:
            self._files = None
            message = "an lrcodec.Writer was never finished, so its shards cannot be read"
            warnings.warn(message, RuntimeWarning, stacklevel=1)


class Reader(_Stream):
    """A binary file that reads any range of an object from any shards that suffice.

    A source is a binary file object with `read` and `seek`. They may come in any order,
    with copies and junk, and are never closed. Every block is checked, and so is the
    object's hash if all of it is read in order.

    Of several objects it takes the newest, and never an older one: AmbiguousError says
    that their order is unknown, or that only an older one has enough shards. To choose,
    give the sources of one, or as `label` bytes that start or end as one of its shards does.

    It decodes around damage, and around sources that raise. If the rest do not suffice,
    such an exception comes through, or else UnrecoverableError. The position then stays
    where it was, and other ranges can still be read.
    """

    def __init__(
        self, sources: Iterable[Source], *, label: bytes | bytearray | memoryview | None = None
    ) -> None:
        super().__init__()
        self._position = 0
        files = Files(sources, "source")
        self._reader = ShardReader(files, None if label is None else bytes(memoryview(label)))
        self._length = self._reader.length()
        self._files = files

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
    def label(self) -> bytes:
        """Bytes that name this very object, to store in an index and open it with."""
        with self._lock:
            return self._reader.label()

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

    def close(self) -> None:
        """Lets go of the sources, and leaves them open."""
        self._files = None

    def readable(self) -> bool:
        """True."""
        self._open_files()
        return True

    def seekable(self) -> bool:
        """True."""
        return self.readable()

    def tell(self) -> int:
        """The position in the object."""
        self._open_files()
        return self._position

    def seek(self, offset: SupportsIndex, whence: int = io.SEEK_SET, /) -> int:
        """Moves the position, which may pass the end, and returns it. It reads nothing.

        A bad position or `whence` raises io.UnsupportedOperation, an OSError.
        """
        with self._lock:
            starts = {io.SEEK_SET: 0, io.SEEK_CUR: self.tell(), io.SEEK_END: self._length}
            if whence not in starts:
                raise io.UnsupportedOperation(errno.EINVAL, "whence must be 0, 1 or 2")
            position = starts[whence] + operator.index(offset)
            if not 0 <= position < 2**64:
                message = "cannot seek before the start, or past 2^64 bytes"
                raise io.UnsupportedOperation(errno.EINVAL, message)
            self._position = position
            return position

    def read(self, size: SupportsIndex | None = -1, /) -> bytes:
        """The next `size` bytes, fewer only at the end. By default, all that are left."""
        with self._lock:
            size = _limit(size, self._length)
            data = self._reader.read(self._open_files(), self._position, size)
            self._position += len(data)
            return data

    def readinto(self, buffer: _Bytes, /) -> int:
        """Like `read`, into a contiguous buffer. Returns the number of bytes.

        After an exception, the buffer may hold some of them.
        """
        with self._lock:
            count = self._reader.readinto(self._open_files(), self._position, buffer, True)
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
        count = self._reader.readinto(self._open_files(), self._position, buffer, False)
        return bytes(memoryview(buffer)[:count])


def _limit(size: SupportsIndex | None, most: int) -> int:
    size = -1 if size is None else operator.index(size)
    return most if size < 0 else min(size, most)
