"""No argument crashes the interpreter, hangs it or raises PanicException."""

import io
import itertools
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import codec_of, run_alone, stripe

import lrcodec
from lrcodec import Code, Codec, Placement

codec = codec_of("4+2")
SHARDS = stripe(codec)


def buffers(count):
    return [bytearray(5) for _ in range(count)]


# Each call, with arguments that it accepts.
CALLS = [
    (Code, ["4+2"]),
    (lambda c, k, s: Codec(c, kernel=k, streaming=s), ["4+2", "scalar", True]),
    (Codec.from_generator, [[[1, 0, 1], [0, 1, 1]], [[0, 1, 2]], 4]),
    (Code.from_checks, [[[1, 1, 1]], [[0, 1, 2]], 3]),
    (codec.can_recover, [[0], [1]]),
    (codec.encode_bytes, [b"data"]),
    (codec.decode_bytes, [SHARDS, 20]),
    (codec.encode, [SHARDS[:4], buffers(2)]),
    (codec.reconstruct, [buffers(6), [0]]),
    (codec.check, [SHARDS]),
    (codec.locate, [SHARDS, [0]]),
    (codec.correct, [buffers(6), [0]]),
    (lambda a, b, c: codec.plan(a, b, costs=c), [[0], [0], [1] * 6]),
    (codec.plan_checked, [[0], [0]]),
    (codec.plan_check, [[0]]),
    (codec.plan_update, [0]),
    (codec.plan_merge, [[codec]]),
    (codec.plan([0]).run, [SHARDS[1:5], buffers(1)]),
    (codec.plan([0]).part, [[1]]),
    (codec.plan_update(0).run, [SHARDS[0], SHARDS[1], buffers(2)]),
    (codec.plan_update(0).run_delta, [SHARDS[0], buffers(2)]),
    (lambda wanted, shard: codec.arrivals(wanted).add(shard), [[0], 1]),
    (lambda size, *piece: codec.encoder(size).add(*piece), [5, 0, 0, b"x"]),
    (lambda size, out: codec.encoder(size).seal(out), [5, None]),
    (Placement, [codec, 3]),
    (Placement.spread, [codec, 3]),
    (Placement.judge, [codec, [range(6)]]),
    (Placement(codec, 3).costs, [0]),
    (Placement(codec, 3).domain_of, [0]),
    (lambda code, steps: lrcodec.check(code, steps=steps), [codec, 100]),
    (lambda a, b: lrcodec.analyze(codec, failure_rate=a, disk_size=b), [0.1, 1e12]),
    (
        lambda a, b, c, d, e: lrcodec.design(a, b, max_overhead=c, max_reads=d, domains=e),
        [2, 1, 2.0, 2, 3],
    ),
]

EDGES = [-(2**70), -1, 0, 1, 2, 6, 2**60, 2**63 - 1, 2**63, 2**64 - 1, 2**64, 10**400]
ATOMS = [*EDGES, None, True, 1.5, float("nan"), float("inf"), "", "\ud800", b"", b"bytes", codec]
wild = st.recursive(
    st.sampled_from(ATOMS),
    lambda inner: (
        st.lists(inner, max_size=6) | st.dictionaries(st.sampled_from(EDGES), inner, max_size=3)
    ),
    max_leaves=8,
)


def try_with(call, good, place, value):
    try:
        call(*good[:place], value, *good[place + 1 :])
    except (ValueError, TypeError, MemoryError, lrcodec.Error) as error:
        assert str(error) or isinstance(error, MemoryError)


@pytest.mark.parametrize("call, good", CALLS)
def test_every_argument_takes_every_edge(call, good):
    call(*good)
    for place, atom in itertools.product(range(len(good)), ATOMS):
        for value in atom, [atom], [[atom]]:
            try_with(call, good, place, value)


@settings(max_examples=500)
@given(st.sampled_from(CALLS), st.integers(0, 59), wild)
def test_any_argument_gives_a_result_or_an_ordinary_exception(case, place, value):
    call, good = case
    try_with(call, good, place % len(good), value)


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: Codec("12+"), "invalid spec"),
        (lambda: Codec("rs:k=999999,m=1,q=65536"), "."),
        (lambda: Codec("cyclic:q=13,n=12"), "cannot carry bytes"),
        (lambda: Codec("4+2", kernel="mmx"), "unknown kernel"),
        (lambda: codec.plan([0, -1]), r"lost\[1\] is negative"),
        (lambda: codec.plan([0], [2**64]), r"wanted\[0\] is too large"),
        (lambda: codec.plan([6]), "shard 6 is out of range"),
        (lambda: codec.plan([1, 1]), "shard 1 was given twice"),
        (lambda: codec.plan([0], costs=[1]), "expected 6"),
        (lambda: codec.plan(itertools.count()), "lost has more than"),
        (lambda: codec.encode(itertools.repeat(b"")), "data has more than"),
        (lambda: codec.encode(SHARDS), "expected 4 shards in data, got 6"),
        (lambda: codec.decode_bytes({6: b""}, 0), "shard 6 is out of range"),
        (lambda: codec.decode_bytes(SHARDS, -1), "length is negative"),
        (lambda: codec.decode_bytes(SHARDS, 2**62), "these have 5"),
        (lambda: Code.from_generator([[1, 256]]), "256"),
        (lambda: Code.from_generator([[1, 2**16]]), r"rows\[0\]\[1\] is too large"),
        (lambda: Code.from_generator([[1, 1]], q=6), "not a prime power"),
        (lambda: Code.from_generator(itertools.repeat([])), "rows has more than"),
        (lambda: lrcodec.Writer(codec, [io.BytesIO()]), "expected 6 sinks"),
    ],
)
def test_a_bad_value_is_a_value_error_that_names_it(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_numpy_integers_are_numbers():
    assert codec.plan(np.array([3, 1])).wanted == [3, 1]
    assert codec.decode_bytes({np.int8(0): b"a"}, np.uint64(1)) == b"a"


def test_an_exception_from_an_iterator_comes_through():
    mine = TypeError("mine")

    class Numbers:
        def __iter__(self):
            raise mine

    with pytest.raises(TypeError) as caught:
        codec.plan(Numbers())
    assert caught.value is mine


@pytest.mark.skipif(sys.platform != "linux", reason="it needs RLIMIT_AS")
def test_a_lack_of_memory_is_an_exception():
    program = """
        import mmap, resource, lrcodec
        codec, size = lrcodec.Codec("2+2"), 1 << 30
        big = mmap.mmap(-1, size)
        resource.setrlimit(resource.RLIMIT_AS, (size * 3 // 2,) * 2)
        for call in [
            lambda: codec.encode([big, big]),
            lambda: codec.encode_bytes(big),
            lambda: codec.decode_bytes([big, big, None, None], 2 * size),
            lambda: codec.plan([0]).run([big, big]),
            lambda: codec.encoder(size).add(0, 0, b"x"),
            lambda: codec.encoder(size).seal(),
        ]:
            try:
                call()
            except (MemoryError, lrcodec.LimitError):
                print("refused")
    """
    assert run_alone(program) == "refused\n" * 6
