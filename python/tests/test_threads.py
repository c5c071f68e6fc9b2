"""The GIL is released while coding, and every object may be shared."""

import io
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from support import codec_of, noise, run_alone, stripe

import lrcodec

codec = codec_of("4+2")
SIZE = 1 << 16

CALLS = {
    "encode": lambda s: codec.encode(s[:4]),
    "encode_bytes": lambda s: codec.encode_bytes(s[0]),
    "decode_bytes": lambda s: codec.decode_bytes([*s[:3], None, *s[4:]], 4 * SIZE),
    "run": lambda s, plan=codec.plan([5]): plan.run(s[:4], s[5:]),  # noqa: B008
    "reconstruct": lambda s: codec.reconstruct(s, [0]),
    "check": codec.check,
    "correct": codec.correct,
    "update": lambda s, plan=codec.plan_update(0): plan.run_delta(s[0], s[4:]),  # noqa: B008
    "add": lambda s: codec.encoder(SIZE).add(0, 0, s[0]),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_another_thread_runs_during_a_call_and_cannot_resize_its_buffers(call):
    shards, seen = [bytearray(SIZE) for _ in range(6)], threading.Event()

    def code():
        for _ in range(20_000):
            if not seen.is_set():
                call(shards)

    # The worker then loses the GIL only by releasing it.
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1000)
    try:
        worker = threading.Thread(target=code)
        worker.start()
        while worker.is_alive() and not seen.wait(0.0001):
            try:
                shards[0].append(0)
                shards[0].pop()
            except BufferError:
                seen.set()
        worker.join()
    finally:
        sys.setswitchinterval(interval)
    assert seen.is_set()


def in_threads(function, items):
    with ThreadPoolExecutor(4) as pool:
        return list(pool.map(function, items))


def test_threads_share_a_codec():
    def round_trip(seed):
        data = noise(SIZE, seed)
        shards = codec.encode_bytes(data)
        shards[seed % 6] = None
        return codec.decode_bytes(shards, SIZE) == data

    assert all(in_threads(round_trip, range(48)))


def test_threads_take_turns_at_an_encoder_and_at_arrivals():
    shards, encoder, arrivals = (
        stripe(codec, 4 * SIZE),
        codec.encoder(4 * SIZE),
        codec.arrivals([0]),
    )
    pieces = [
        (s, at, shards[s][at : at + SIZE]) for s in range(4) for at in range(0, 4 * SIZE, SIZE)
    ]
    in_threads(lambda piece: encoder.add(*piece), pieces)
    assert encoder.finish() == shards[4:]
    assert sorted(in_threads(arrivals.add, range(1, 6))) == [False] * 3 + [True] * 2


def test_threads_take_turns_at_a_writer_and_a_reader():
    sinks, records = ([io.BytesIO() for _ in range(6)], [noise(SIZE, seed) for seed in range(16)])
    with lrcodec.Writer(codec, sinks) as writer:
        in_threads(writer.write, records)
    assert sorted(in_threads(lrcodec.Reader(sinks[2:]).read, [SIZE] * 16)) == sorted(records)


def test_the_interpreter_may_exit_while_threads_code():
    program = """
        import io, threading, time, lrcodec
        codec, sinks = lrcodec.Codec("4+2"), [io.BytesIO() for _ in range(6)]
        with lrcodec.Writer(codec, sinks) as writer:
            writer.write(bytes(100_000))

        def forever(call):
            while True:
                call()

        for call in lambda: codec.encode_bytes(bytes(100_000)), lambda: lrcodec.Reader(sinks).read():
            threading.Thread(target=forever, args=[call], daemon=True).start()
        time.sleep(0.1)
        print("done")
    """
    assert run_alone(program) == "done\n"
