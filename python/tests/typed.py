"""What users write must pass `mypy --strict`, and their mistakes must not."""

import io
from typing import assert_type

import numpy as np

import lrcodec


def coding(codec: lrcodec.Codec) -> None:
    shards = codec.encode_bytes(np.zeros(8))
    assert_type(codec.decode_bytes(dict(enumerate(shards)), 8), bytes)
    assert_type(codec.decode_bytes([None, *shards[1:]], 8), bytes)
    assert_type(codec.encode(shards), list[bytes])
    assert_type(codec.encode(np.zeros((4, 8)), out=[bytearray(8)]), list[bytearray])
    assert_type(codec.plan(np.arange(2)).run(shards), list[bytes])
    assert_type(lrcodec.Codec.from_generator([[1, 1]]), lrcodec.Codec)
    codec.encode_bytes("text")  # type: ignore[arg-type]
    codec.n = 3  # type: ignore[misc]


def files(codec: lrcodec.Codec) -> None:
    with open("a", "r+b") as file, lrcodec.Writer(codec, [file, io.BytesIO()]) as writer:
        writer.write(b"data")
        assert_type(lrcodec.Reader([file, io.BytesIO()]).read(), bytes)
    lrcodec.Reader(["a"])  # type: ignore[list-item]
