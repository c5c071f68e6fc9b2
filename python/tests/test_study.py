"""Codes as algebra, over every field."""

import itertools
import math

import numpy as np
import pytest
from support import CHECKOUT, SPECS, Field, stripe

import lrcodec
from lrcodec import Code, Codec

ODD = [
    "cyclic:q=13,n=12",
    "gao-yang-a:q=19,n=10,k=4,r=3",
    "tamo-barg:q=27,n=9,k=4,r=2",
    "hermitian:q=9,r=2,groups=9,t=3",
]


def test_parameters():
    code = Code("LRC(12,2,2)")
    assert (code.n, code.k, code.d, code.d_exact, code.r, code.delta) == (16, 12, 4, True, 6, 2)
    assert (code.q, code.modulus, code.carries_bytes, code.weak) == (256, 0x11D, True, False)
    assert (code.global_parities, code.local_parities) == (range(12, 14), range(14, 16))
    assert code.groups == [[0, 1, 2, 3, 4, 5, 14], [6, 7, 8, 9, 10, 11, 15]]
    assert code.optimal and code.bounds().singleton == 4
    assert Code(code.spec) == code != Code("12+2+2")
    assert Code("perfect:q=8,m=4").bounds() == lrcodec.Bounds(8, None, 386, True)
    assert Code("gao-yang-a:n=11,k=6,r=3").bounds().gao_yang == 4


def test_fingerprints_are_the_frozen_ones():
    for line in (CHECKOUT / "tests/data/fingerprints.tsv").read_text().splitlines()[:4]:
        spec, canonical, *rest = line.split("\t")
        assert Code(spec).spec == canonical
        assert f"{Code(spec).fingerprint():016x}" in rest


@pytest.mark.parametrize("spec", SPECS + ODD)
def test_the_matrices_are_orthogonal_and_each_gives_the_code_back(spec):
    code = Code(spec)
    generator, checks, field = code.generator_matrix(), code.check_matrix(), Field(code)
    assert code.carries_bytes == (spec not in ODD)
    assert np.array(checks).shape == (code.n - code.k, code.n)
    assert (np.array(generator)[:, : code.k] == np.identity(code.k)).all()
    assert not any(field.dot(row, check) for row in generator for check in checks)
    for own in (
        Code.from_generator(np.array(generator), code.groups, code.q),
        Code.from_checks(checks, q=code.q),
    ):
        assert (own.spec, own.n, own.k) == (None, code.n, code.k)
        columns = [own.shards_by_position[position] for position in range(code.n)]
        assert not any(
            field.dot([row[shard] for shard in columns], check)
            for row in own.generator_matrix()
            for check in checks
        )


def test_a_codec_runs_the_callers_matrix():
    generator = [[1, 0, 7, 1], [0, 1, 200, 1]]
    codec = Codec.from_generator(generator, [[0, 1, 3]])
    shards, field = stripe(codec), Field(codec)
    assert (codec.d, codec.plan([0]).reads) == (3, [1, 3])
    assert shards[2] == bytes(field.dot([7, 200], pair) for pair in zip(*shards[:2]))


def test_a_matrix_has_a_limit():
    code = Code("perfect:q=8,m=6")
    for matrix in code.generator_matrix, code.check_matrix:
        with pytest.raises(lrcodec.LimitError):
            matrix()


@pytest.mark.parametrize("spec", ["6+2+2", *ODD[:2]])
def test_check_and_analyze_agree_with_trying_every_loss(spec):
    code, found, analysis = Code(spec), lrcodec.check(spec), lrcodec.analyze(spec)

    def fraction(losses):
        patterns = itertools.combinations(range(code.n), losses)
        return sum(map(code.can_recover, patterns)) / math.comb(code.n, losses)

    assert (found.verdict, found.rank_holds, found.locality_holds) == ("confirmed", True, True)
    assert found.d_at_least == found.d_at_most == len(found.witness) == code.d
    assert fraction(code.d - 1) == 1 and not code.can_recover(found.witness)
    assert analysis.coverage[0].losses == code.d
    for row in analysis.coverage:
        assert row.exact and row.fraction == pytest.approx(fraction(row.losses))
        assert row.interval == (row.fraction, row.fraction) and row.fraction <= row.maximum
    assert analysis.one_loss.worst == code.r < analysis.two_losses.worst


def test_check_says_when_it_ran_out_of_steps():
    found = lrcodec.check("20+10", steps=1000)
    assert found.verdict == "undecided" and found.d_at_least < found.d_at_most == 11


def test_each_figure_of_the_disks_counts():
    years = lrcodec.analyze("4+2").mean_years_to_loss
    for worse in ({"failure_rate": 0.04}, {"disk_size": 32e12}, {"repair_bandwidth": 5e8}):
        analysis = lrcodec.analyze("4+2", **worse)
        assert analysis.mean_years_to_loss < years / 3
        assert analysis.yearly_loss_probability == pytest.approx(1 / analysis.mean_years_to_loss)
    assert lrcodec.analyze("4+1").two_losses is None


def test_design_keeps_its_limits_or_says_what_would_fit():
    design = lrcodec.design(6, 2, max_reads=3, max_overhead=2, domains=4)
    assert design.choices and design.baseline.code.groups == []
    for choice in design.choices:
        assert choice.code.k == 6 and choice.code.d > 2 and choice.code.n <= 12
        assert choice.repair_reads.worst <= 3
        assert lrcodec.Placement(choice.code, 4).survives >= 1

    design = lrcodec.design(6, 2, max_reads=3, max_overhead=8 / 6)
    assert design.choices == [] and design.fewest_shards > 8
    assert design.with_more_overhead.code.n >= design.fewest_shards
    assert design.with_more_reads.repair_reads.worst > 3
