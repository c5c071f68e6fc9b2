"""Races lrcodec against PyECLib on ISA-L and zfec, against Rust, and on two threads.

Usage: speed.py RUST_CALLS, the program built from rust_calls.rs. `python/bench/run` does both.
"""

import os
import random
import resource
import statistics
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import zfec.easyfec  # type: ignore[import-not-found, import-untyped, unused-ignore]
from pyeclib.ec_iface import ECDriver

import lrcodec

Call = Callable[[], object]
Timer = Callable[[], float]

K, M = 12, 4
ROUNDS = 15
CODERS = ["lrcodec", "lrcodec, bytearray", "PyECLib", "zfec"]


def seconds(call: Call, repeats: int) -> float:
    start = time.perf_counter()
    for _ in range(repeats):
        call()
    return (time.perf_counter() - start) / repeats


def race(timers: Mapping[str, Timer]) -> dict[str, float]:
    """The median of each, taking turns."""
    rounds = [{name: timer() for name, timer in timers.items()} for _ in range(ROUNDS)]
    return {name: statistics.median(times[name] for times in rounds) for name in timers}


def job(coder: str, name: str, size: int) -> Call:
    """Encoding an object, or decoding it with the first M shards lost. Both are checked."""
    data = random.Random(0).randbytes(size)
    encode: Callable[[], Any]
    if coder == "PyECLib":
        driver = ECDriver(k=K, m=M, ec_type="isa_l_rs_cauchy")
        encode = partial(driver.encode, data)
        decoder: Callable[[Any], Call] = lambda left: partial(driver.decode, left)
    elif coder == "zfec":
        encode = partial(zfec.easyfec.Encoder(K, K + M).encode, data)
        decode, numbers = zfec.easyfec.Decoder(K, K + M).decode, range(M, K + M)
        decoder = lambda left: lambda: decode(list(left), list(numbers), -size % K)
    else:
        codec = lrcodec.Codec(f"{K}+{M}")
        encode = partial(codec.encode_bytes, data if coder == "lrcodec" else bytearray(data))
        decoder = lambda left: partial(codec.decode_bytes, [None] * M + left, size)
    if name == "encode":
        return encode
    call = decoder(encode()[M:])
    assert call() == data
    return call


def serve(coder: str, name: str, size: int) -> None:
    """Times one job whenever asked. It has its own process, so no rival shapes its heap."""
    call = job(coder, name, size)
    usual = max(2, int(0.005 / min(seconds(call, 1) for _ in range(3))))
    for line in sys.stdin:
        repeats = int(line.strip() or usual)
        call()
        before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
        taken = seconds(call, repeats)
        faults = resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before
        print(taken, faults / repeats, flush=True)


def serving(coder: str, name: str, size: int) -> list[str]:
    return [sys.executable, __file__, "--serve", coder, name, str(size)]


class Server:
    """A process that answers each line with a time."""

    def __init__(self, command: list[str], **variables: str) -> None:
        pipe, environment = subprocess.PIPE, os.environ | variables
        self.process = subprocess.Popen(
            command, stdin=pipe, stdout=pipe, text=True, env=environment
        )
        self.faults = 0.0

    def ask(self, line: str = "") -> float:
        assert self.process.stdin and self.process.stdout
        print(line, file=self.process.stdin, flush=True)
        taken, *faults = map(float, self.process.stdout.readline().split())
        self.faults = sum(faults)
        return taken


def peers() -> None:
    print(f"{K}+{M}, in microseconds (page faults) a call, and the peers' times over ours\n")
    print("| Job | Heap |", " | ".join(CODERS), "| PyECLib ratio | zfec ratio |")
    heaps = {
        "default": "",
        "kept": "glibc.malloc.trim_threshold=1073741824:glibc.malloc.mmap_threshold=33554432",
    }
    cases = [("encode", 4, "default"), ("encode", 64, "default")]
    cases += [(name, 1024, heap) for name in ("encode", "decode") for heap in heaps]
    for name, kib, heap in cases:
        servers = {
            coder: Server(serving(coder, name, kib << 10), GLIBC_TUNABLES=heaps[heap])
            for coder in CODERS
        }
        times = race({coder: server.ask for coder, server in servers.items()})
        cells = [f"{times[c] * 1e6:.1f} ({servers[c].faults:.0f})" for c in CODERS]
        cells += [f"{times[peer] / times['lrcodec']:.1f}" for peer in CODERS[2:]]
        print(f"| {name} {kib} KiB | {heap} |", " | ".join(cells), "|")
        for server in servers.values():
            server.process.communicate()


def overhead(rust_calls: str) -> None:
    import numpy as np  # Not in the servers, whose heaps it would shape.

    print("\nOne call on shards of 1 KiB, in microseconds\n\n| Call | Python | Rust | More |")
    codec, data = lrcodec.Codec("12+4"), bytes(byte % 251 for byte in range(12 << 10))
    shards = [bytes(shard) for shard in codec.encode_bytes(data)]
    stripe, plan = [bytearray(shard) for shard in shards], codec.plan([0])
    rows = np.array(stripe)
    calls: list[tuple[str, str, Call]] = [
        ("encode", ", out=", partial(codec.encode, shards[:12], stripe[12:])),
        ("encode", ", new bytes", partial(codec.encode, shards[:12])),
        ("encode", ", a list of arrays", partial(codec.encode, list(rows[:12]), list(rows[12:]))),
        ("encode", ", rows of an array", partial(codec.encode, rows[:12], rows[12:])),
        ("plan.run", ", out=", partial(plan.run, shards[1:13], stripe[:1])),
        ("encode_bytes", "", partial(codec.encode_bytes, data)),
        (
            "decode_bytes",
            "",
            partial(codec.decode_bytes, dict(enumerate(shards[1:], 1)), len(data)),
        ),
        ("reconstruct", "", partial(codec.reconstruct, stripe, [0])),
        ("check", "", partial(codec.check, shards)),
        ("plan", "", partial(codec.plan, [0])),
    ]
    rust = Server([rust_calls])
    for name, variant, call in calls:
        timers = {"python": partial(seconds, call, 2000), "rust": partial(rust.ask, f"{name} 2000")}
        ours, theirs = (taken * 1e6 for taken in race(timers).values())
        print(f"| {name}{variant} | {ours:.2f} | {theirs:.2f} | {ours - theirs:.2f} |")
    rust.process.communicate()


def threads() -> None:
    print("\nThe throughput of two over one, encoding 1 MiB\n\n| Coder | Threads | Processes |")

    def together(tasks: list[Call]) -> float:
        workers = [threading.Thread(target=task) for task in tasks]
        start = time.perf_counter()
        for worker in workers:
            worker.start()
        for worker in workers:
            worker.join()
        return (time.perf_counter() - start) / len(tasks)

    for coder in CODERS:
        calls = [job(coder, "encode", 1 << 20) for _ in range(2)]
        repeats = max(2, int(0.04 / seconds(calls[0], 5)))
        servers = [Server(serving(coder, "encode", 1 << 20)) for _ in range(2)]
        kinds: list[list[Call]] = [
            [partial(seconds, call, repeats) for call in calls],
            [partial(server.ask, str(repeats)) for server in servers],
        ]
        gains = []
        for tasks in kinds:
            times = race({"one": partial(together, tasks[:1]), "two": partial(together, tasks)})
            gains.append(f"{times['one'] / times['two']:.2f}")
        print(f"| {coder} |", " | ".join(gains), "|")
        for server in servers:
            server.process.communicate()


if __name__ == "__main__":
    if sys.argv[1] == "--serve":
        serve(sys.argv[2], sys.argv[3], int(sys.argv[4]))
    else:
        print(f"Python {sys.version.split()[0]}, kernel {lrcodec.kernels()[-1]}")
        peers()
        overhead(sys.argv[1])
        threads()
