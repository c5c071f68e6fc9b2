"""Holds the libraries in a folder to the stock back end, through this Python's PyECLib.

Usage: python against_stock.py PREFIX/lib

The loader picks a back end when a process starts, so each case runs in a child.
"""

import ctypes
import hashlib
import importlib
import itertools
import os
import random
import resource
import signal
import subprocess
import sys
import unittest
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

SHAPES = [(1, 1), (2, 1), (4, 2), (3, 5), (10, 4), (8, 8), (20, 12), (31, 1)]
SIZES = [0, 1, 63, 1000, 4097, 100_003]


def driver(k: int, m: int) -> Any:
    pyeclib = importlib.import_module("pyeclib.ec_iface")
    return pyeclib.ECDriver(
        k=k, m=m, ec_type="liberasurecode_rs_vand", chksum_type="inline_crc32"
    )


def code_and_rebuild(coder: Any, size: int) -> str:
    """Loses fragments of an object, gets everything back, and gives the fragments' digest."""
    rng, n = random.Random(size), coder.k + coder.m
    data = rng.randbytes(size)
    fragments = coder.encode(data)
    for count in [0, 1, coder.m, coder.m, rng.randint(1, coder.m)]:
        lost = sorted(rng.sample(range(n), count))
        left = [
            fragments[index] for index in rng.sample(range(n), n) if index not in lost
        ]
        assert coder.decode(left) == data, (size, lost)
        for index in lost:
            assert coder.reconstruct(left, [index]) == [fragments[index]], (
                size,
                lost,
                index,
            )
    return hashlib.sha256(b"".join(fragments)).hexdigest()


def transcript() -> None:
    """Prints the folder of the back end, and then the digest of each stripe."""
    coders = [driver(k, m) for k, m in SHAPES]
    maps = Path("/proc/self/maps").read_text().splitlines()
    print(
        *{Path(line.split(maxsplit=5)[5]).parent for line in maps if "_rs_vand" in line}
    )
    jobs = [*itertools.product(coders, SIZES), (coders[4], 6 << 20)]
    with ThreadPoolExecutor(2) as threads:
        print(*threads.map(lambda job: code_and_rebuild(*job), jobs), sep="\n")


def too_few_fragments() -> None:
    """Four fragments, of which only three differ."""
    coder = driver(4, 2)
    fragments = coder.encode(b"sixteen bytes, 0")
    print(coder.decode([fragments[index] for index in (1, 2, 4, 4)]))


def call_directly(call: str) -> None:
    """Evaluates a call of the library's own functions, on 2+1 fragments of 4 bytes."""
    library = ctypes.CDLL("liberasurecode_rs_vand.so.1")
    library.make_systematic_matrix.restype = ctypes.c_void_p
    buffers = [
        ctypes.create_string_buffer(text, 4) for text in (b"1234", b"\0\0\0\1", b"....")
    ]
    addresses = list(map(ctypes.addressof, buffers))
    names = {
        "matrix": lambda k, m: ctypes.c_void_p(library.make_systematic_matrix(k, m)),
        "data": (ctypes.c_void_p * 2)(*addresses[:2]),
        "parity": (ctypes.c_void_p * 1)(addresses[2]),
        "null": (ctypes.c_void_p * 1)(),
        "lost": lambda *indices: (ctypes.c_int * (len(indices) + 1))(*indices, -1),
    }
    for job in ("encode", "decode", "reconstruct"):
        names[job] = library[f"liberasurecode_rs_vand_{job}"]
    print(eval(call, names), *(buffer.raw for buffer in buffers))


def child(libraries: str, *arguments: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        [sys.executable, __file__, "--child", *arguments],
        env=os.environ | {"LD_LIBRARY_PATH": libraries},
        capture_output=True,
        text=True,
        check=False,
    )


class AgainstStock(unittest.TestCase):
    libraries = ""

    def output(self, libraries: str, *arguments: str) -> list[str]:
        done = child(libraries, *arguments)
        self.assertEqual(done.returncode, 0, done.stderr)
        return done.stdout.splitlines()

    def test_fragments_are_those_of_the_stock_back_end(self) -> None:
        ours, stock = (
            self.output(self.libraries, "transcript"),
            self.output("", "transcript"),
        )
        self.assertEqual(ours[0], self.libraries)
        self.assertNotEqual(stock[0], self.libraries)
        self.assertEqual(len(ours), 2 + len(SHAPES) * len(SIZES))
        self.assertEqual(ours[1:], stock[1:])

    def test_a_repeated_fragment_does_not_pass_for_a_lost_one(self) -> None:
        done = child(self.libraries, "too_few_fragments")
        self.assertEqual(done.stdout, "")
        self.assertRegex(done.stderr, "ECInsufficientFragments|rs_vand cannot decode")

    def test_calls_that_pyeclib_does_not_make(self) -> None:
        unchanged = r"b'1234' b'\x00\x00\x00\x01' b'....'"
        for call, expected in {
            "matrix(0, 1).value or matrix(-1, 2).value or matrix(200, 57).value": "None",
            "encode(matrix(2, 0), data, None, 2, 0, 4)": "0",
            "decode(matrix(2, 1), data, parity, 2, 1, lost(2), 4, 0)": "0",
        }.items():
            output = self.output(self.libraries, "call_directly", call)
            self.assertEqual(output, [f"{expected} {unchanged}"])
        call = "decode(matrix(2, 1), data, parity, 2, 1, lost(2), 4, 1)"
        self.assertTrue(
            self.output(self.libraries, "call_directly", call)[0].endswith("b'1235'")
        )

    def test_a_failure_never_returns(self) -> None:
        for call, cause in {
            "encode(None, data, parity, 2, 1, 4)": "the matrix is null",
            "encode(matrix(3, 1), data, parity, 2, 1, 4)": "for 3+1, not 2+1",
            "encode(matrix(2, 1), data, null, 2, 1, 4)": "fragment 2 is null",
            "encode(matrix(2, 1), data, parity, 2, 1, 3)": "a multiple of 2",
            "encode(matrix(2, 1), data, parity, 2, 1, -2)": "negative",
            "decode(matrix(2, 1), data, parity, 2, 1, lost(0, 1), 4, 1)": "cannot decode",
            "decode(matrix(2, 1), data, parity, 2, 1, lost(3), 4, 1)": "out of range",
            "decode(matrix(2, 1), data, parity, 2, 1, lost(0, 0), 4, 1)": "twice",
            "decode(matrix(2, 0), data, None, 2, 0, lost(0), 4, 1)": "no parity",
            "reconstruct(matrix(2, 1), data, parity, 2, 1, lost(0), 1, 4)": "not missing",
            "reconstruct(matrix(2, 1), data, parity, 2, 1, None, 1, 4)": "is null",
        }.items():
            with self.subTest(call):
                done = child(self.libraries, "call_directly", call)
                self.assertEqual(done.returncode, -signal.SIGABRT)
                self.assertIn(cause, done.stderr)


if __name__ == "__main__":
    if sys.argv[1] == "--child":
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        globals()[sys.argv[2]](*sys.argv[3:])
    else:
        AgainstStock.libraries = os.path.realpath(sys.argv.pop(1))
        unittest.main()
