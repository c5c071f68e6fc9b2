"""What `encode_bytes` returns."""


class ShardList(list[memoryview]):
    """A list of views that is pickled as one of `bytes`, to cross between processes."""

    __slots__ = ()

    def __reduce__(self) -> tuple[type, tuple[list[object]]]:
        shards = [bytes(s) if isinstance(s, memoryview) else s for s in self]
        return list, (list(shards),)
