"""Each job gives the right bytes."""

import contextlib
import io
import itertools
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import CHECKOUT, Field, codec_of, codecs, noise, pick, stripe, subsets, xor

import lrcodec
from lrcodec import Codec, Placement


@pytest.mark.parametrize("kernel", lrcodec.kernels())
def test_parity_is_that_of_other_libraries(kernel):
    vectors = json.loads((CHECKOUT / "tests/data/reed-solomon.json").read_text())
    vectors = [vector for vector in vectors if vector["k"] <= 12]
    assert len(vectors) > 10
    for index, vector in enumerate(vectors):
        codec = Codec(vector["spec"], kernel=kernel, streaming=bool(index % 2))
        assert (codec.kernel, codec.streaming) == (kernel, bool(index % 2))
        parity = codec.encode(map(bytes.fromhex, vector["data_hex"]))
        assert [shard.hex() for shard in parity] == vector["parity_hex"]


@given(codecs, st.integers(0, 40) | st.integers(0, 60_000), st.sampled_from([bytes, bytearray]))
def test_encode_bytes_cuts_pads_and_encodes(codec, length, kind):
    data = noise(length)
    shards = codec.encode_bytes(kind(data))
    size = -(-length // (codec.k * codec.length_step)) * codec.length_step
    assert [len(shard) for shard in shards] == [size] * codec.n
    assert b"".join(shards[: codec.k]) == data.ljust(codec.k * size, b"\0")
    assert shards[codec.k :] == codec.encode(shards[: codec.k])


@given(codecs, st.integers(0, 3000), st.data())
def test_decode_bytes_succeeds_exactly_when_the_loss_is_recoverable(codec, length, draws):
    data, lost = noise(length), draws.draw(subsets(codec.n))
    shards = codec.encode_bytes(data)
    listed = [None if number in lost else shard for number, shard in enumerate(shards)]
    mapped = {number: shard for number, shard in enumerate(listed) if shard is not None}
    used = range(-(-length // max(len(shards[0]), 1)))
    for left in listed, tuple(listed), mapped, dict(enumerate(listed)):
        if codec.can_recover(lost, used):
            assert codec.decode_bytes(left, length) == data
        else:
            with pytest.raises(lrcodec.UnrecoverableError):
                codec.decode_bytes(left, length)


@given(codecs, st.data())
def test_a_plan_exists_exactly_when_the_wanted_shards_are_recoverable(codec, draws):
    shards, lost, wanted = (
        stripe(codec),
        draws.draw(subsets(codec.n)),
        draws.draw(subsets(codec.n)),
    )
    costs = draws.draw(st.none() | st.tuples(*[st.integers(0, 9)] * codec.n))
    if not codec.can_recover(lost, wanted):
        with pytest.raises(lrcodec.UnrecoverableError) as caught:
            codec.plan(lost, wanted, costs=costs)
        assert caught.value.lost == sorted(lost)
        assert caught.value.unsolved == sorted(
            s for s in wanted if not codec.can_recover(lost, [s])
        )
        return
    for plan in codec.plan(lost, wanted, costs=costs), codec.plan_checked(lost, wanted):
        assert plan.wanted == wanted and not set(plan.reads) & set(lost)
        assert plan.run(pick(shards, plan.reads)) == pick(shards, wanted)
        out = [bytearray(b"?" * len(shards[0])) for _ in wanted]
        assert plan.run(pick(shards, plan.reads), out=out) is out
        assert out == pick(shards, wanted)


def test_costs_steer_a_plan():
    assert codec_of("4+2").plan([0], costs=[1, 9, 1, 1, 1, 1]).reads == [2, 3, 4, 5]
    assert codec_of("4+2").plan([0], costs=[1, 1, 1, 9, 1, 1]).reads == [1, 2, 4, 5]


@given(codecs, st.data())
def test_the_parts_of_a_plan_add_up(codec, draws):
    shards, plan = stripe(codec), codec.plan([0])
    racks = draws.draw(st.tuples(*[st.integers(0, 2)] * codec.n))
    parts = [plan.part(read for read in plan.reads if racks[read] == rack) for rack in range(3)]
    shares = [part.run(pick(shards, part.reads), [bytearray(shards[1])])[0] for part in parts]
    assert xor(*shares) == shards[0]


def test_a_plan_that_reads_nothing_takes_its_length_from_the_outputs():
    codec = Codec.from_generator([[1, 0]])
    assert codec.plan([1]).run([], [bytearray(b"??")]) == [bytes(2)]
    with pytest.raises(ValueError, match="reads nothing"):
        codec.plan([1]).run([])
    with pytest.raises(ValueError, match="shard 1 .* has 3 bytes, expected 2"):
        codec.reconstruct([b"ab", bytearray(3)], [1])


def test_coefficients_are_the_plan():
    codec = codec_of("6+2+2")
    shards, plan, field = stripe(codec), codec.plan([7, 0, 1]), Field(codec)
    columns = list(zip(*pick(shards, plan.reads)))
    rebuilt = [bytes(field.dot(row, column) for column in columns) for row in plan.coefficients()]
    assert rebuilt == pick(shards, [7, 0, 1])


@given(codecs, st.data())
def test_reconstruct_needs_only_the_lost_to_be_writable(codec, draws):
    shards, lost = stripe(codec), draws.draw(subsets(codec.n))
    given = [bytearray(len(s)) if number in lost else s for number, s in enumerate(shards)]
    if codec.can_recover(lost):
        codec.reconstruct(given, lost)
        assert given == shards
    else:
        with pytest.raises(lrcodec.UnrecoverableError):
            codec.reconstruct(given, lost)
        assert not any(b"".join(pick(given, lost)))


def test_a_checked_plan_notices_corruption_and_writes_nothing():
    codec = codec_of("4+2")
    shards, plan, out = stripe(codec), codec.plan_checked([0]), [bytearray(5)]
    assert (len(plan.reads), plan.unchecked) == (5, [])
    shards[1] = bytes(5)
    with pytest.raises(lrcodec.InconsistentError):
        plan.run(pick(shards, plan.reads), out)
    assert out == [bytes(5)]
    assert codec.plan_checked([0, 1]).unchecked == [2, 3, 4, 5]


def test_a_check_names_the_shards_that_it_cannot_cover():
    codec = codec_of("LRC(6,2,2)")
    plan = codec.plan_check([4, *codec.groups[0], 3])
    assert (plan.reads, plan.unchecked) == (codec.groups[0], [3, 4])


def test_each_group_checks_itself():
    codec = codec_of("6+2+2")
    shards, (first, second) = stripe(codec), map(codec.plan_check, codec.groups)
    codec.check(shards)
    shards[second.reads[0]] = bytes(5)
    first.run(pick(shards, first.reads))
    with pytest.raises(lrcodec.InconsistentError):
        second.run(pick(shards, second.reads))
    with pytest.raises(lrcodec.InconsistentError):
        codec.check(shards)


@given(codecs, st.data())
def test_corruption_within_the_guarantee_is_found_and_mended(codec, draws):
    good = stripe(codec)
    order = draws.draw(st.permutations(range(codec.n)))
    count = draws.draw(st.integers(0, (codec.d - 1) // 2))
    corrupt, lost = order[:count], order[count : codec.d - 1 - count]
    shards = [bytearray(shard) for shard in good]
    for shard in corrupt + lost:
        shards[shard][1] ^= 1 + shard
    found = codec.locate(map(bytes, shards), lost)
    assert found.corrupt == sorted(corrupt)
    left = [None if number in lost else shard for number, shard in enumerate(shards)]
    assert codec.locate(left, lost) == found
    # The damage takes every check that the distance promises, so few answers are confirmed.
    assert not (corrupt and found.confirmed)
    if found.confirmed:
        assert codec.correct(shards, lost) == found
    else:
        with pytest.raises(lrcodec.UnconfirmedError) as refusal:
            codec.correct(shards, lost)
        assert refusal.value.corrupt == found.corrupt
        codec.reconstruct(shards, lost + found.corrupt)
    assert shards == good


def test_correct_writes_only_what_a_spare_confirms():
    for spec, is_confirmed in ("10+2", False), ("10+3", True):
        codec = codec_of(spec)
        good = stripe(codec)
        shards = [bytearray(shard) for shard in good]
        shards[4][0] ^= 1
        assert codec.locate(shards).confirmed == is_confirmed
        with contextlib.suppress(lrcodec.UnconfirmedError):
            codec.correct(shards)
        assert (shards == good) == is_confirmed


def test_decode_bytes_checks_the_spares_and_the_length():
    codec = codec_of("4+2")
    shards = codec.encode_bytes(b"sixteen bytes, 0")
    with pytest.raises(lrcodec.InconsistentError, match="contradict"):
        codec.decode_bytes([None, shards[2], shards[1], *shards[3:]], 16)
    with pytest.raises(lrcodec.InconsistentError, match="past the first 15 bytes"):
        codec.decode_bytes(shards, 15)
    with pytest.raises(ValueError, match="8 bytes has shards of 2 bytes"):
        codec.decode_bytes(shards, 8)


def test_a_weak_matrix_takes_no_new_object_but_decodes_old_ones():
    weak = codec_of("rs:k=6,m=5,matrix=isal-vandermonde")
    with pytest.raises(ValueError, match="weaker"):
        weak.encode_bytes(b"new")
    with pytest.raises(ValueError, match="weaker"):
        lrcodec.Writer(weak, [io.BytesIO() for _ in range(11)])
    data = [bytes([number]) for number in range(6)]
    assert weak.decode_bytes([None, *data[1:], *weak.encode(data)], 6) == bytes(range(6))


def test_parity_says_what_it_cannot_know():
    codec = codec_of("4+1")
    shards = stripe(codec)
    assert codec.locate(shards, [0]) == lrcodec.Diagnosis([], [1, 2, 3, 4])
    with pytest.raises(lrcodec.AmbiguousError):
        codec.locate([bytes(5), *shards[1:]])


def test_only_a_lost_shard_may_be_absent_and_it_is_never_blamed():
    codec = codec_of("4+2")
    left = [None, *stripe(codec)[1:]]
    with pytest.raises(ValueError, match="shard 0 is absent, but not listed as lost"):
        codec.locate(left, [1])
    with pytest.raises(ValueError, match="shard 1 has 4 bytes, expected 5"):
        codec.locate([None, bytes(4), *left[2:]], [0])
    assert codec.locate([None] * 6, range(6)) == lrcodec.Diagnosis([], [])


@given(codecs, st.booleans(), st.data())
def test_an_update_equals_encoding_again(codec, by_delta, draws):
    shard = draws.draw(st.integers(0, codec.k - 1))
    shards, plan = [bytearray(s) for s in stripe(codec)], codec.plan_update(shard)
    old, new = shards[shard], noise(len(shards[0]))
    if by_delta:
        plan.run_delta(xor(old, new), pick(shards, plan.parities))
    else:
        plan.run(old, new, pick(shards, plan.parities))
    shards[shard] = new
    assert shards[codec.k :] == codec.encode(shards[: codec.k])


@given(codecs, st.randoms(use_true_random=False))
def test_an_encoder_takes_pieces_in_any_order(codec, random):
    encoder = codec.encoder(5 * codec.unit)
    for seed, out in enumerate(
        [None, [bytearray(5 * codec.unit) for _ in range(codec.k, codec.n)]]
    ):
        shards, cut = stripe(codec, seed=seed), random.randrange(encoder.shard_length)
        pieces = [(s, 0, shards[s][:cut]) for s in range(codec.k)]
        pieces += [(s, cut, shards[s][cut:]) for s in range(codec.k)]
        random.shuffle(pieces)
        for piece in pieces:
            encoder.add(*piece)
        assert encoder.finish(out) == shards[codec.k :]


def test_no_error_loses_an_open_stripe():
    codec = codec_of("4+2")
    encoder = codec.encoder(4)
    encoder.add(1, 1, b"ab")
    with pytest.raises(ValueError, match="added twice"):
        encoder.add(1, 0, b"xy")
    with pytest.raises(ValueError, match="shard 0 was never added"):
        encoder.finish()
    with pytest.raises(ValueError, match=r"shard 5 \(out\[1\]\) has 3 bytes, expected 4"):
        encoder.seal([bytearray(4), bytearray(3)])
    with pytest.raises(ValueError, match="read-only"):
        encoder.seal([bytearray(4), bytes(4)])
    assert encoder.seal() == codec.encode([bytes(4), b"\0ab\0", bytes(4), bytes(4)])


@given(codecs, st.data())
def test_a_hedged_read_ends_at_the_earliest_moment(codec, draws):
    wanted = draws.draw(subsets(codec.n).filter(bool))
    missing = draws.draw(st.permutations(range(codec.n)))
    shards, arrivals = stripe(codec), codec.arrivals(wanted)
    while not arrivals.enough:
        assert set() < set(arrivals.helpful()) <= set(missing)
        with pytest.raises(lrcodec.UnrecoverableError):
            arrivals.plan()
        assert arrivals.add(missing.pop()) == codec.can_recover(missing, wanted)
    plan = arrivals.plan()
    assert arrivals.helpful() == [] and not set(plan.reads) & set(missing)
    assert plan.run(pick(shards, plan.reads)) == pick(shards, wanted)


def test_merging_reads_only_the_old_parities():
    narrow, wide = codec_of("LRC(12,2,2)"), codec_of("LRC(24,4,2)")
    old = stripe(narrow, seed=1) + stripe(narrow, seed=2)
    plan = wide.plan_merge([narrow, narrow])
    assert plan.reads == [12, 13, 14, 15, 28, 29, 30, 31]
    assert plan.run(pick(old, plan.reads)) == wide.encode(old[:12] + old[16:28])


@pytest.mark.parametrize("place", [Placement, Placement.spread])
def test_a_placement_survives_what_it_says(place):
    code = lrcodec.Code("12+2+2")
    placement = place(code, 8)

    def survives(count):
        outages = itertools.combinations(placement.domains, count)
        return all(code.can_recover(itertools.chain(*outage)) for outage in outages)

    assert (placement.survives, placement.exact, placement.bound) == (2, True, 2)
    assert survives(2) and not survives(3)
    assert Placement.judge(code, placement.domains).survives == 2
    assert Placement.judge(code, [[2 * i, 2 * i + 1] for i in range(8)]).survives == 1
    assert placement.costs(3) == [int(placement.domain_of(s) != 3) for s in range(16)]
    assert 6 <= placement.cross_domain_reads().mean <= 7


def test_the_longest_codes_carry_bytes_and_refuse_a_search():
    codec = lrcodec.Codec("tamo-barg:q=65536,n=65536,k=49140,r=15")
    data = noise(200_000)
    shards = codec.encode_bytes(data)
    assert len(codec.plan([7], [7]).reads) == 15
    assert codec.decode_bytes([None] * 13121 + shards[13121:], len(data)) == data
    with pytest.raises(lrcodec.LimitError, match="dense rows"):
        lrcodec.check(codec)
