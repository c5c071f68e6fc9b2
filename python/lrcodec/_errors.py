"""What can go wrong with data. A caller's mistake is a ValueError or a TypeError."""

import builtins
from collections.abc import Iterable


class Error(Exception):
    """The base of this package's own exceptions."""


class UnrecoverableError(Error):
    """The shards that are left do not determine what was asked for.

    `lost` lists the lost shards. For a bare stripe, `unsolved` lists the wanted ones that
    cannot be rebuilt. From a `Reader`, `range` has the offsets of the stripe that is lost.
    """

    def __init__(
        self,
        message: str,
        lost: Iterable[int] = (),
        unsolved: Iterable[int] = (),
        range: builtins.range | None = None,
    ) -> None:
        super().__init__(message)
        self.lost = list(lost)
        self.unsolved = list(unsolved)
        self.range = range


class InconsistentError(Error):
    """Shards contradict each other, the object's length, or the hash in their labels."""


class AmbiguousError(Error):
    """Parity cannot tell which shards are corrupt, or a `Reader` which object is meant.

    From a `Reader`, `sources` lists for each object the places of its sources.
    """

    def __init__(self, message: str, sources: Iterable[Iterable[int]] = ()) -> None:
        super().__init__(message)
        self.sources = [list(places) for places in sources]


class UnconfirmedError(Error):
    """No spare shard is left to confirm a correction. `corrupt` lists those that seem so."""

    def __init__(self, message: str, corrupt: Iterable[int] = ()) -> None:
        super().__init__(message)
        self.corrupt = list(corrupt)


class FormatError(Error):
    """No source has an intact `.lrc` label, or the shards need a newer release."""


class LimitError(Error, ValueError):
    """A request is past a limit on size or work. The data may well be intact."""
