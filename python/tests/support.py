"""Stripes to test on, and field arithmetic that shares nothing with the library."""

import functools
import math
import random
import subprocess
import sys
import textwrap
from pathlib import Path

from hypothesis import strategies as st

import lrcodec

CHECKOUT = Path(__file__).resolve().parents[2]

# Every byte layout: bytes, a subfield, pairs and bit planes.
SPECS = [
    "4+2",
    "1+2",
    "6+2+2",
    "LRC(6,2,2)",
    "lrc:k=4,groups=2,globals=2,delta=3",
    "cyclic:q=4,n=15",
    "lrc:k=6,groups=2,globals=2,q=65536",
    "perfect:q=8,m=2",
    "rs:k=5,m=3,matrix=reed-solomon-simd",
]

codec_of = functools.cache(lrcodec.Codec)
codecs = st.sampled_from(SPECS).map(codec_of)


def noise(length, seed=0):
    return random.Random(seed).randbytes(length)


def stripe(codec, units=5, seed=0):
    data = [noise(units * codec.unit, f"{seed} {shard}") for shard in range(codec.k)]
    return data + codec.encode(data)


def subsets(n, most=None):
    return st.lists(st.integers(0, n - 1), unique=True, max_size=most)


def pick(shards, numbers):
    return [shards[number] for number in numbers]


def xor(*shards):
    return bytes(functools.reduce(int.__xor__, column) for column in zip(*shards, strict=True))


def run_alone(program):
    """Runs a program in an interpreter of its own, and returns what it prints."""
    command = [sys.executable, "-c", textwrap.dedent(program)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


class Field:
    """Polynomials over GF(p), modulo the code's modulus."""

    def __init__(self, code):
        self.q = code.q
        self.p = next(p for p in range(2, code.q + 1) if code.q % p == 0)
        self.m = round(math.log(code.q, self.p))
        self.modulus = code.modulus or 0

    def scale_and_add(self, factor, a, b):
        powers = [self.p**place for place in range(self.m + 1)]
        return sum((factor * (a // x) + b // x) % self.p * x for x in powers)

    def mul(self, a, b):
        product = 0
        for place in reversed(range(self.m)):
            product *= self.p
            product = self.scale_and_add(-(product // self.q), self.modulus, product)
            product = self.scale_and_add(b // self.p**place % self.p, a, product)
        return product

    def dot(self, row, column):
        total = 0
        for a, b in zip(row, column, strict=True):
            if a and b:
                total = self.scale_and_add(1, self.mul(a, b), total)
        return total
