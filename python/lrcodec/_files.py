"""The caller's file objects, as the compiled module uses them."""

import errno
import io
import operator
import os
import stat
import sys
from collections.abc import Callable, Iterable
from itertools import islice
from typing import Any, Literal, Protocol, TypeVar

from ._errors import LimitError

T = TypeVar("T")

# Four copies of each shard of the longest code.
MAX_FILES = 1 << 20


class Source(Protocol):
    def read(self, size: int, /) -> bytes | bytearray | memoryview | None: ...
    def seek(self, offset: int, whence: Literal[0, 1, 2], /) -> int | None: ...


class Sink(Protocol):
    def write(self, data: bytes, /) -> int | None: ...
    def seek(self, offset: int, whence: Literal[0, 1, 2], /) -> int | None: ...


class Files:
    """Sinks or sources, by their place in a list.

    A method returns None if the file fails, and keeps the exception in case the others
    do not suffice. Only what is no fault of a file, such as KeyboardInterrupt, escapes.
    """

    def __init__(self, files: Iterable[object], role: Literal["sink", "source"]) -> None:
        self._files: list[Any] = list(islice(files, MAX_FILES + 1))
        self._role = role
        # For the compiled module, which can import nothing by the time that this is true.
        self.is_finalizing = sys.is_finalizing
        self._failures: dict[int, Exception] = {}
        if len(self._files) > MAX_FILES:
            raise LimitError(f"there are more than {MAX_FILES} {role}s")
        method = "write" if role == "sink" else "read"
        places: dict[object, int] = {}
        for index, file in enumerate(self._files):
            is_file = hasattr(file, method) and hasattr(file, "seek")
            if not is_file or isinstance(file, io.TextIOBase):
                raise TypeError(
                    f"{role} {index} must be a binary file object with {method} and seek, "
                    f"not {type(file).__name__}"
                )
            if role == "sink" and (first := places.setdefault(_identity(file), index)) != index:
                raise ValueError(f"sinks {first} and {index} are the same object or file")

    def __len__(self) -> int:
        return len(self._files)

    def read(self, index: int, size: int) -> bytes | None:
        return self._attempt(index, _read, size)

    def write(self, index: int, data: bytes) -> int | None:
        return self._attempt(index, _write, data)

    def seek(self, index: int, offset: int, whence: int) -> int | None:
        return self._attempt(index, _seek, offset, whence)

    def flush(self, index: int) -> bool | None:
        return self._attempt(index, _flush)

    def raise_failure(self, index: int) -> None:
        """Raises the file's latest exception, if it has had one."""
        if (error := self._failures.get(index)) is not None:
            note = f"lrcodec: raised by {self._role} {index}"
            if note not in getattr(error, "__notes__", ()):
                error.add_note(note)
            raise error

    def _attempt(self, index: int, action: Callable[..., T], *args: object) -> T | None:
        try:
            return action(self._files[index], *args)
        except MemoryError:
            raise
        except Exception as error:  # noqa: BLE001
            self._failures[index] = error
            return None


def _identity(file: object) -> object:
    """What two sinks share if one would overwrite the other."""
    raw = getattr(file, "raw", file)
    if isinstance(raw, io.FileIO) and not raw.closed:
        status = os.fstat(raw.fileno())
        # Some file systems give every file the number 0.
        if stat.S_ISREG(status.st_mode) and status.st_ino != 0:
            return status.st_dev, status.st_ino
    return id(file)


def _read(file: Any, size: int) -> bytes:
    data = file.read(size)
    if data is None:
        raise BlockingIOError(errno.EAGAIN, "the file does not block, and has no bytes yet")
    whole = data if type(data) is bytes else memoryview(data).tobytes()
    if len(whole) > size:
        raise OSError(f"read({size}) returned {len(whole)} bytes")
    return whole


def _write(file: Any, data: bytes) -> int:
    count = file.write(data)
    if count is None:
        # Only raw files mean "nothing" by it. Others take everything, and just do not say.
        if isinstance(file, io.RawIOBase):
            raise BlockingIOError(errno.EAGAIN, "the file does not block, and is full")
        return len(data)
    if not 0 < (count := operator.index(count)) <= len(data):
        raise OSError(f"write of {len(data)} bytes returned {count}")
    return count


def _seek(file: Any, offset: int, whence: int) -> int:
    position = file.seek(offset, whence)
    position = operator.index(file.tell() if position is None else position)
    if not 0 <= position < 2**63 or (whence == io.SEEK_SET and position != offset):
        raise OSError(f"seek({offset}, {whence}) went to {position}")
    return position


def _flush(file: Any) -> bool:
    if hasattr(file, "flush"):
        file.flush()
    return True
