"""Times `--all` on the drives of a real MinIO with many small objects, less two of its six."""

import os
import random
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import programs

LRCODEC = sys.argv[1]
COUNTS = [int(count) for count in sys.argv[2:]] or [10_000, 100_000]
SIZE = 4096


def key_of(number: int) -> str:
    return f"bucket/{number // 1000}/{number}"


def bytes_of(number: int) -> bytes:
    return random.Random(number).randbytes(SIZE)


def write_drives(work: Path, count: int) -> None:
    with programs.minio(work, 4, 2) as s3, ThreadPoolExecutor(4) as pool:

        def put(number: int) -> None:
            s3.call("PUT", f"/{key_of(number)}", body=bytes_of(number))

        list(pool.map(put, range(count)))


def timed(title: str, count: int, arguments: list[str | Path], exits: int = 0) -> None:
    start = time.perf_counter()
    done = subprocess.run(
        ["/usr/bin/time", "-f%U %S %M", LRCODEC, *arguments, "--all"],
        capture_output=True,
        check=False,
    )
    seconds = time.perf_counter() - start
    assert done.returncode == exits, done.stderr[-1000:]
    user, system, peak = map(float, done.stderr.split()[-3:])
    print(
        f"{count:7} objects {title:12} {seconds:6.1f} s,",
        f"{user + system:6.1f} s of CPU, {peak / 1024:5.1f} MiB",
        flush=True,
    )


for count in COUNTS:
    with tempfile.TemporaryDirectory() as scratch:
        work = Path(os.environ.get("STORES_SETS", scratch), str(count))
        if not work.exists():
            write_drives(work, count)
        left, out = sorted(work.glob("d??"))[2:], Path(scratch, "out")
        timed("verify", count, ["verify", *left], exits=1)
        timed("decode", count, ["decode", *left, "--out", out])
        timed("decode again", count, ["decode", *left, "--out", out])
        assert sum(path.is_file() for path in out.rglob("*")) == count
        assert all(
            (out / key_of(it)).read_bytes() == bytes_of(it) for it in range(count)
        )
