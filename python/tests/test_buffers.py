"""Any contiguous buffer serves, and any other is refused by name."""

import array
import ctypes
import mmap
import sys
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import as_strided
from support import codec_of, noise, pick, stripe

codec = codec_of("4+2")
SHARDS = stripe(codec, 16)
DATA, PARITY = SHARDS[:4], SHARDS[4:]


def mapped(data):
    memory = mmap.mmap(-1, len(data))
    memory[:] = data
    return memory


WRITABLE = {
    "bytearray": bytearray,
    "unaligned": lambda data: memoryview(bytearray(b"?" + data))[1:],
    "array": lambda data: array.array("I", data),
    "mmap": mapped,
    "ctypes": lambda data: (ctypes.c_uint16 * 8).from_buffer_copy(data),
    "floats": lambda data: np.frombuffer(bytearray(data), ">f4"),
    "matrix": lambda data: np.frombuffer(bytearray(data), "u2").reshape(2, 4),
    "record": lambda data: np.frombuffer(bytearray(data), [("O", "u8"), ("Oh", "u8")]),
    "scalar": lambda data: np.frombuffer(bytearray(data), "c16").reshape(()),
}

UNUSABLE = {
    "strided": (memoryview(bytearray(32))[::2], ValueError, "is not contiguous"),
    "reversed": (memoryview(bytearray(16))[::-1], ValueError, "is not contiguous"),
    "transposed": (np.zeros((4, 4), "u1").T, ValueError, "is not contiguous"),
    "repeated": (np.broadcast_to(np.uint8(0), 16), ValueError, "is not contiguous"),
    "objects": (np.array([[], None], object), ValueError, "holds Python objects"),
    "object field": (np.zeros(1, [("a", "u8"), ("b", "O")]), ValueError, "holds Python objects"),
    "ctypes objects": ((ctypes.py_object * 2)(), ValueError, "holds Python objects"),
    "null": ((ctypes.c_char * 16).from_address(0), ValueError, "has no memory"),
    "short": (bytearray(15), ValueError, "has 15 bytes, expected 16"),
    "text": ("sixteen letters!", TypeError, "bytes-like"),
    "none": (None, TypeError, "bytes-like"),
}

# Each takes a whole stripe. With it, the shards that it reads or writes, and those that it writes.
CALLS = {
    "encode": (lambda s: codec.encode(s[:4]), [0, 3], []),
    "encode out": (lambda s: codec.encode(s[:4], s[4:]), [0, 3, 5], [4, 5]),
    "plan": (lambda s: codec.plan([0, 2]).run(pick(s, [1, 3, 4, 5]), pick(s, [0, 2])), [2, 3], [2]),
    "checked": (lambda s: codec.plan_checked([0]).run(s[1:], s[:1]), [0, 5], [0]),
    "reconstruct": (lambda s: codec.reconstruct(s, [2]), [0, 2, 5], [2]),
    "check": (codec.check, [0, 5], []),
    "check plan": (lambda s: codec.plan_check(range(1, 6)).run(s[1:]), [1, 5], []),
    "locate": (codec.locate, [0, 5], []),
    "correct": (codec.correct, [0, 5], [2, 5]),
    "update": (lambda s: codec.plan_update(0).run(s[0], s[1], s[4:]), [5], [4, 5]),
    "seal": (lambda s: codec.encoder(16).seal(s[4:]), [5], [5]),
}


@pytest.mark.parametrize("make", WRITABLE.values(), ids=WRITABLE)
def test_any_contiguous_buffer_is_its_bytes(make):
    out = [make(bytes(16)), make(bytes(16))]
    codec.encode(map(make, DATA), out=out)
    assert [bytes(memoryview(buffer)) for buffer in out] == PARITY
    assert codec.encode_bytes(make(DATA[0])) == codec.encode_bytes(DATA[0])


def test_the_rows_of_one_array_are_shards():
    rows = np.zeros((6, 16), np.uint8)
    rows[:4] = [list(shard) for shard in DATA]
    codec.encode(rows[:4], out=rows[4:])
    assert rows.tobytes() == b"".join(SHARDS)
    assert codec.decode_bytes(rows, 64) == b"".join(DATA)
    assert codec.encode(rows[:4].view("u4").reshape(4, 2, 2)) == PARITY
    assert codec.encode(memoryview(rows[:4])) == PARITY
    assert codec.encode(rows[:4, :9]) == [shard[:9] for shard in PARITY]
    assert codec.encode((ctypes.c_char * 16 * 4).from_buffer(rows)) == PARITY
    assert codec.plan([]).run(rows[:0]) == []
    assert codec.encode(rows[:4, :0]) == [b"", b""]
    for data, out, message in [
        (rows[:4], rows[3:5], r"shard 4 \(out\[0\]\) overlaps shard 3"),
        (rows[:2], None, "expected 4 shards in data, got 2"),
        (rows[:, :4].T, None, "shard 0 .* not contiguous"),
        (rows[:0], None, "expected 4 shards in data, got 0"),
        (rows[:4, ::2], None, "shard 0 .* not contiguous"),
        (rows[:4], as_strided(rows[4:], strides=(15, 1)), "shard 5 .* overlaps shard 4"),
        (rows[:4], np.zeros((2, 2), object), "shard 4 .* Python objects"),
        (rows[:4], np.frombuffer(bytes(32), "u1").reshape(2, 16), "shard 4 .* read-only"),
    ]:
        with pytest.raises(ValueError, match=message):
            codec.encode(data, out)
    with pytest.raises(TypeError, match="shard 0"):
        codec.encode(b"four")


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("fault", UNUSABLE)
def test_an_unusable_buffer_is_named_and_nothing_is_written(call, fault):
    (run, used, _), (buffer, kind, message) = CALLS[call], UNUSABLE[fault]
    if (call, fault) == ("locate", "none"):
        kind, message = ValueError, "not listed as lost"
    for shard in used:
        shards = [bytearray([number]) * 16 for number in range(6)]
        with pytest.raises(kind, match=f"shard {shard} .*{message}"):
            run([*shards[:shard], buffer, *shards[shard + 1 :]])
        for number, left in enumerate(shards):
            assert left == bytes([number]) * 16
            left.clear()  # It would raise if the buffer were still exported.


@pytest.mark.parametrize("call", [name for name in CALLS if CALLS[name][2]])
def test_an_output_is_writable_and_has_its_own_memory(call):
    run, _, written = CALLS[call]
    for shard in written:
        shards = [bytearray(shard) for shard in SHARDS]
        shards[shard] = bytes(16)
        with pytest.raises(ValueError, match=f"shard {shard} .*is read-only"):
            run(shards)
        shards[shard] = shards[5 if shard == 4 else 4]
        with pytest.raises(ValueError, match=f"overlaps shard {shard} |shard {shard} .*overlaps"):
            run(shards)


def test_an_update_refuses_a_parity_as_its_new_data():
    parity = [bytearray(shard) for shard in PARITY]
    with pytest.raises(ValueError, match=r"shard 5 \(parities\[1\]\) overlaps new"):
        codec.plan_update(0).run(DATA[0], parity[1], parity)


@given(st.tuples(*[st.integers(0, 40)] * 6), st.integers(0, 8))
def test_overlap_is_refused_exactly_where_an_output_shares_a_byte(starts, length):
    memory = bytearray(noise(48))
    views = [memoryview(memory)[start : start + length] for start in starts]
    expected = codec.encode(views[:4])
    if any(abs(starts[o] - starts[i]) < length for o in (4, 5) for i in range(o)):
        with pytest.raises(ValueError, match="overlaps"):
            codec.encode(views[:4], views[4:])
        assert memory == noise(48)
    else:
        assert codec.encode(views[:4], views[4:]) == expected


def test_empty_shards_are_shards():
    empty = [b"", bytearray(), np.zeros((0, 3)), array.array("d")]
    assert codec.encode(empty) == [b"", b""]
    assert codec.encode_bytes(b"") == [b""] * 6
    assert codec.decode_bytes({}, 0) == b""
    assert codec.encoder(0).finish() == [b"", b""]
    assert codec.plan([]).run([]) == []


def test_a_released_view_is_named():
    view = memoryview(DATA[2])
    view.release()
    with pytest.raises(ValueError, match=r"shard 2 \(shards\[2\]\) gives no bytes"):
        codec.decode_bytes({0: DATA[0], 2: view}, 1)


def test_a_length_must_be_whole_units():
    with pytest.raises(ValueError, match="multiple of 2"):
        codec_of("lrc:k=6,groups=2,globals=2,q=65536").encode([b"odd"] * 6)


def test_a_buffer_cannot_be_resized_once_it_is_taken():
    data = [bytearray(shard) for shard in DATA]

    def outputs():
        data[0].clear()
        yield from [bytearray(16), bytearray(16)]

    with pytest.raises(BufferError):
        codec.encode(data, outputs())


@pytest.mark.skipif(sys.version_info < (3, 12), reason="__buffer__ needs Python 3.12")
def test_an_exporter_may_empty_the_list_or_raise():
    class Exporter:
        def __buffer__(self, flags):
            if not data:
                raise ValueError("mine")
            data.clear()
            return memoryview(DATA[0])

    data = [Exporter(), *map(bytearray, DATA[1:])]
    assert codec.encode(data) == PARITY
    with pytest.raises(ValueError, match="^mine$"):
        codec.encode([Exporter()] * 4)


def test_shards_do_not_follow_a_buffer_that_changes():
    data = bytearray(b"".join(DATA))
    shards = codec.encode_bytes(memoryview(data).toreadonly())
    data[:] = b"shorter"
    assert shards == SHARDS
    assert all(shard.readonly for shard in shards)


@pytest.mark.parametrize("length", [0, 1, 63, 1000, 4001])
def test_the_memory_behind_the_shards_holds_nothing_else(length):
    data = bytearray(noise(length))
    litter = [b"\xff" * size for size in range(400, 8000, 16)]
    del litter
    shards = codec.encode_bytes(data)
    assert sum(shards[-1].obj) == sum(map(sum, shards))


def test_nothing_is_copied():
    rows, data = np.zeros((6, 1 << 16), np.uint8), noise(1 << 18)
    tracemalloc.start()
    codec.encode(rows[:4], out=rows[4:])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1 << 14
    assert all(shard.obj is data for shard in codec.encode_bytes(data)[:4])


def test_no_reference_is_kept():
    shards = [bytearray(shard) for shard in SHARDS]
    before = [sys.getrefcount(shard) for shard in shards]
    for run, _, _ in CALLS.values():
        run(shards)
    assert [sys.getrefcount(shard) for shard in shards] == before


def test_arrays_of_strings_and_shaped_views_keep_every_byte():
    data = [b"ab\0\0", b"c\0\0\0", b"\0\0\0\0", b"defg"]
    whole = data + codec.encode(data)
    for shape in (
        np.array,
        lambda rows: memoryview(bytearray(b"".join(rows))).cast("B", (len(rows), 4)),
        lambda rows: np.array(rows[::-1])[::-1],
        lambda rows: np.array(rows).repeat(2)[::2],
        lambda rows: memoryview(np.array([[*row, 9] for row in rows], "u1")[:, :4]),
    ):
        assert codec.encode(shape(data)) == whole[4:]
        assert codec.decode_bytes(shape(whole), 16) == b"".join(data)
        assert codec.locate(shape([b"xxxx", *whole[1:]])).corrupt == [0]
        damaged = shape([b"xxxx", *whole[1:]])
        codec.reconstruct(damaged, [0])
        assert damaged.tobytes() == b"".join(whole)
        with pytest.raises(ValueError, match="expected 4 shards in data, got 6"):
            codec.encode(shape(whole))


def test_a_strided_piece_is_refused_by_its_shard():
    with pytest.raises(ValueError, match=r"shard 3 \(data\) is not contiguous"):
        codec.encoder(16).add(3, 0, memoryview(bytes(8))[::2])
