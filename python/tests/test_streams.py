"""`.lrc` shards through file objects."""

import gc
import io
import os
import subprocess
import sys
import tarfile
import weakref
import zipfile
from contextlib import ExitStack, closing, suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import CHECKOUT, codec_of, codecs, noise, subsets

import lrcodec
from lrcodec import Reader, Writer

codec = codec_of("4+2")
DATA = noise(600_000)


class Mine(Exception):
    pass


class Faulty(io.BytesIO):
    """Raises `error` at its call number `fails_at`, and at all later ones."""

    error, fails_at, calls = None, 0, 0

    def step(self):
        self.calls += 1
        if self.error is not None and self.calls > self.fails_at:
            raise self.error

    def read(self, size):
        self.step()
        return super().read(size)

    def write(self, data):
        self.step()
        return super().write(data)

    def seek(self, *target):
        self.step()
        return super().seek(*target)

    def flush(self):
        self.step()


def written(data, codec=codec, kind=io.BytesIO):
    sinks = [kind() for _ in range(codec.n)]
    with Writer(codec, sinks) as writer:
        assert writer.write(data) == writer.tell() == len(data)
    return sinks


SHARDS = [sink.getvalue() for sink in written(DATA)]


def sources(kind=io.BytesIO):
    return [kind(shard) for shard in SHARDS]


@given(codecs, st.integers(0, 70_000), st.data())
def test_a_reader_acts_as_a_file_of_the_same_bytes(codec, length, draws):
    data, lost = noise(length), draws.draw(subsets(codec.n, codec.d - 1))
    left = [sink for number, sink in enumerate(written(data, codec)) if number not in lost]
    reader, model = Reader(draws.draw(st.permutations(left))), io.BytesIO(data)
    assert (reader.length, reader.codec) == (length, codec)
    for position, size in draws.draw(
        st.lists(st.tuples(*[st.integers(-1, length + 9)] * 2), max_size=3)
    ):
        assert reader.seek(abs(position)) == model.seek(abs(position))
        assert reader.readline() == model.readline()
        assert reader.read(size) == model.read(size)
        ours, theirs = bytearray(100), bytearray(100)
        assert (reader.readinto(ours), ours) == (model.readinto(theirs), theirs)
        part = reader.read1(size)
        assert part == model.read(len(part)) and reader.tell() == model.tell()
    assert reader.seek(-length, io.SEEK_END) == 0
    assert reader.read(2**100) == data


def test_every_frozen_set_is_read():
    sets = list((CHECKOUT / "cli/tests/frozen").iterdir())
    assert len(sets) >= 34
    for folder in sets:
        # A read of the whole checks the hash that the command wrote.
        reader = Reader(io.BytesIO(path.read_bytes()) for path in sorted(folder.iterdir())[1:])
        assert (len(reader.read()), reader.damaged) == (reader.length, [])


@pytest.mark.skipif("LRCODEC" not in os.environ, reason="LRCODEC does not name the command")
def test_the_command_and_python_read_each_other(tmp_path):
    def run(*arguments):
        subprocess.run([os.environ["LRCODEC"], *arguments], cwd=tmp_path, check=True)

    (tmp_path / "ours").mkdir()
    paths = [tmp_path / f"ours/data.{shard:03}.lrc" for shard in range(6)]
    with ExitStack() as files:
        sinks = [files.enter_context(path.open("wb")) for path in paths]
        with Writer(codec, sinks) as writer:
            writer.write(DATA)
    run("verify", "ours")
    before = paths[0].read_bytes()
    paths[0].unlink()
    run("repair", "ours")
    assert paths[0].read_bytes() == before
    run("decode", "ours", "--out", "copy")
    assert (tmp_path / "copy").read_bytes() == DATA

    run("encode", "copy", "--out", "theirs")
    with ExitStack() as files:
        paths = sorted((tmp_path / "theirs").glob("*.lrc"))[3:]
        reader = Reader(files.enter_context(path.open("rb", buffering=0)) for path in paths)
        assert (reader.read(), reader.hash) == (DATA, Reader(sources()).hash)


def test_the_standard_library_takes_both_for_files():
    sinks = [io.BytesIO() for _ in range(6)]
    with Writer(codec, sinks) as writer, tarfile.open(fileobj=writer, mode="w") as archive:
        member = tarfile.TarInfo("member")
        member.size = 9
        archive.addfile(member, io.BytesIO(b"one\ntwo\n!"))
    with tarfile.open(fileobj=Reader(sinks[1:])) as archive:
        assert archive.extractfile("member").read() == b"one\ntwo\n!"
    assert list(io.TextIOWrapper(Reader(written(b"a\nb")), "ascii")) == ["a\n", "b"]


def test_damage_is_decoded_around_and_listed():
    files = sources()
    files[1].getbuffer()[1000] ^= 1
    reader = Reader([io.BytesIO(b"junk"), *files])
    assert (reader.read(), reader.damaged) == (DATA, [0, 2])


def test_a_lost_stripe_is_named_and_the_rest_is_read():
    files = sources()
    for file in files[:3]:
        file.getbuffer()[50_000] ^= 1
    reader = Reader(files)
    with pytest.raises(lrcodec.UnrecoverableError) as caught:
        reader.read()
    gap = caught.value.range
    assert (caught.value.lost, len(gap), reader.tell()) == ([0, 1, 2], 4 * 4096, 0)
    assert reader.read(gap.start) == DATA[: gap.start]
    reader.seek(gap.stop)
    assert reader.read() == DATA[gap.stop :]


def test_sources_must_hold_an_object():
    for files in [], [io.BytesIO(b"junk")]:
        with pytest.raises(lrcodec.FormatError):
            Reader(files)
    with pytest.raises(lrcodec.FormatError):
        Reader(written(b"one"), label=b"junk")


def test_an_older_version_is_read_only_if_it_is_chosen():
    old = written(b"old")
    new = written(b"new")
    assert Reader(old + new).read() == Reader(new[:4] + old[4:]).read() == b"new"

    mixed = new[:2] + old[2:]
    with pytest.raises(lrcodec.AmbiguousError) as refusal:
        Reader(mixed)
    assert refusal.value.sources == [[0, 1], [2, 3, 4, 5]]
    assert Reader(mixed[place] for place in refusal.value.sources[1]).read() == b"old"
    for label in Reader(old).label, old[3].getbuffer():
        assert Reader(mixed, label=label).read() == b"old"
    with pytest.raises(lrcodec.UnrecoverableError):
        Reader(mixed, label=Reader(new).label).read()


def test_short_reads_and_writes_are_continued():
    class Slow(io.BytesIO):
        def read(self, size):
            return bytearray(super().read(min(size, 77)))

        def write(self, data):
            return super().write(data[:77])

    assert Reader(written(DATA[:50_000], kind=Slow)[2:]).read() == DATA[:50_000]


def test_a_file_needs_few_methods_and_may_return_none():
    class Plain:
        def __init__(self):
            self.file = io.BytesIO()
            self.read, self.tell = self.file.read, self.file.tell

        def write(self, data):
            self.file.write(data)

        def seek(self, offset, whence):
            self.file.seek(offset, whence)

    assert Reader(written(b"data", kind=Plain)).read() == b"data"


@pytest.mark.parametrize(
    "method, answer, kind",
    [
        ("write", 0, OSError),
        ("write", -1, OSError),
        ("write", 2**70, OSError),
        ("write", "all", TypeError),
        ("write", None, BlockingIOError),
        ("seek", -1, OSError),
        ("seek", 2**64, OSError),
        ("read", bytes(1 << 21), OSError),
        ("read", "text", TypeError),
        ("read", None, BlockingIOError),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_a_senseless_answer_is_an_error(method, answer, kind):
    class Senseless(io.RawIOBase):
        def __init__(self):
            file = io.BytesIO()
            self.read, self.write, self.seek = file.read, file.write, file.seek
            setattr(self, method, lambda *_: answer)

    with pytest.raises(kind):
        Reader(written(b"data", kind=Senseless))


@pytest.mark.parametrize("kind", [Mine, OSError, KeyboardInterrupt, MemoryError])
def test_an_exception_from_a_sink_comes_through_at_any_call(kind):
    for fails_at in range(written(DATA, kind=Faulty)[3].calls):
        sinks = [Faulty() for _ in range(6)]
        sinks[3].error, sinks[3].fails_at = kind("mine"), fails_at
        with pytest.raises(kind) as caught, Writer(codec, sinks) as writer:
            writer.write(DATA)
        assert caught.value is sinks[3].error
        sinks[3].error = None


def test_a_writer_cannot_finish_after_a_sink_failed():
    sinks = [Faulty() for _ in range(6)]
    writer = Writer(codec, sinks)
    sinks[3].error = Mine()
    with pytest.raises(Mine, match="raised by sink 3"):
        writer.write(DATA)
    sinks[3].error = None
    with pytest.raises(Mine):
        writer.finish()
    with pytest.raises(ValueError, match="closed"):
        writer.finish()
    with pytest.raises(lrcodec.FormatError):
        Reader(sinks)


def test_an_exception_from_a_source_comes_through_only_if_it_matters():
    files = sources(Faulty)
    reader = Reader(files)
    files[0].error = files[1].error = Mine()
    assert (reader.read(), reader.damaged) == (DATA, [0, 1])
    files[2].error = files[0].error
    reader.seek(0)
    with pytest.raises(Mine) as caught:
        reader.read()
    assert caught.value is files[0].error
    with pytest.raises(Mine):
        Reader(files[:3])
    files[0].error = None
    assert reader.read() == DATA
    files[1].error = files[2].error = None


def test_an_interrupt_comes_through_at_once_and_harms_nothing():
    files = sources(Faulty)
    reader = Reader(files)
    reader.read(10)
    files[0].error, calls = KeyboardInterrupt(), sum(file.calls for file in files)
    with pytest.raises(KeyboardInterrupt):
        reader.read()
    assert sum(file.calls for file in files) <= calls + 7
    files[0].error = None
    assert (reader.read(), reader.damaged) == (DATA[10:], [])


def test_half_an_object_gets_no_labels():
    sinks = [io.BytesIO() for _ in range(6)]
    with pytest.raises(Mine), Writer(codec, sinks) as writer:
        writer.write(DATA)
        raise Mine
    with pytest.raises(lrcodec.FormatError):
        Reader(sinks)

    sinks = [io.BytesIO() for _ in range(6)]
    with pytest.warns(RuntimeWarning, match="never finished"):
        Writer(codec, sinks).write(DATA)
    with pytest.raises(lrcodec.FormatError):
        Reader(sinks)


WRAPPERS = [(io.TextIOWrapper, "half"), (io.BufferedWriter, b"half"), (closing, b"half")]


@pytest.mark.parametrize(("wrap", "half"), [*WRAPPERS, (lambda writer: writer, b"half")])
def test_only_the_end_of_its_own_with_finishes_a_wrapped_writer(wrap, half):
    sinks = [io.BytesIO() for _ in range(6)]
    with Writer(codec, sinks) as writer:
        with wrap(writer) as file:
            file.write(half)
        with pytest.raises(lrcodec.FormatError):
            Reader([io.BytesIO(sink.getvalue()) for sink in sinks])
    assert Reader(sinks).read() == b"half"

    sinks = [io.BytesIO() for _ in range(6)]
    with pytest.raises(Mine), Writer(codec, sinks) as writer, wrap(writer) as file:
        file.write(half)
        raise Mine
    with pytest.raises(lrcodec.FormatError):
        Reader(sinks)


@pytest.mark.parametrize(("wrap", "half"), WRAPPERS)
def test_close_alone_does_not_finish_and_says_so_unless_something_failed(wrap, half):
    sinks = [io.BytesIO() for _ in range(6)]
    writer = Writer(codec, sinks)
    with pytest.raises(Mine), wrap(writer):
        raise Mine
    writer.abort()

    sinks = [io.BytesIO() for _ in range(6)]
    writer = Writer(codec, sinks)
    with pytest.raises(ValueError, match="call finish"), wrap(writer) as file:
        file.write(half)
    assert writer.closed
    with pytest.raises(lrcodec.FormatError):
        Reader([io.BytesIO(sink.getvalue()) for sink in sinks])
    writer.finish()
    writer.finish()
    assert Reader(sinks).read() == b"half"


def test_a_with_block_that_cannot_finish_raises_unless_it_was_aborted():
    with Writer(codec, [io.BytesIO() for _ in range(6)]) as writer:
        writer.abort()
    writer = Writer(codec, [io.BytesIO() for _ in range(6)])
    with pytest.raises(ValueError, match="closed"), writer, suppress(Mine), writer:
        raise Mine


def test_zipfile_can_probe_a_short_object():
    sinks = [io.BytesIO() for _ in range(6)]
    with Writer(codec, sinks) as writer:
        writer.write(b"hello")
    assert not zipfile.is_zipfile(Reader(sinks))


def test_unfit_files_are_refused(tmp_path):
    sinks = [io.BytesIO() for _ in range(6)]
    with pytest.raises(ValueError, match="sinks 0 and 1 are the same"):
        Writer(codec, [io.BytesIO()] * 6)
    with pytest.raises(TypeError, match="sink 5 must be a binary file"):
        Writer(codec, [*sinks[:5], io.StringIO()])
    with pytest.raises(TypeError, match="source 0 must be a binary file"):
        Reader(["a.000.lrc"])
    sinks[2].write(b"x")
    with pytest.raises(ValueError, match="sink 2.*position 1"):
        Writer(codec, sinks)
    sinks[2].seek(0)
    with (
        (tmp_path / "shard").open("ab", buffering=0) as appended,
        pytest.raises(OSError, match="sink 0"),
    ):
        Writer(codec, [appended, *sinks[1:]]).finish()


def test_bad_calls_are_refused():
    reader, writer = Reader(sources()), Writer(codec, [io.BytesIO() for _ in range(6)])
    for target in (-1,), (2**64,), (0, 3):
        with pytest.raises(OSError):
            reader.seek(*target)
    with pytest.raises(ValueError, match="buffer is read-only"):
        reader.readinto(bytes(4))
    with pytest.raises(ValueError, match="data is not contiguous"):
        writer.write(np.zeros(8)[::2])
    assert writer.write(np.zeros((2, 2))) == 32
    assert (reader.seek(2**64 - 1), reader.read(), reader.peek()) == (2**64 - 1, b"", b"")
    writer.abort()
    for file in reader, writer, reader, writer:
        file.close()
    for call in (
        reader.read,
        reader.tell,
        reader.readline,
        writer.flush,
        lambda: writer.write(b""),
    ):
        with pytest.raises(ValueError, match="closed"):
            call()


def test_a_file_that_calls_back_gets_an_exception():
    class Nosy(io.BytesIO):
        def read(self, size):
            return reader.read(1) if reader else super().read(size)

    reader = None
    reader = Reader(sources(Nosy))
    with pytest.raises(RuntimeError):
        reader.read()


def test_a_cycle_through_the_files_is_collected():
    files = sources(Faulty)
    files[0].reader = reader = Reader(files)
    files[1].error = Mine()
    reader.read()
    files[1].error, alive = None, weakref.ref(reader)
    del files, reader
    gc.collect()
    assert alive() is None


def test_one_file_cannot_be_several_sinks(tmp_path):
    with ExitStack() as files:
        sinks = [files.enter_context(open(tmp_path / "same", "wb")) for _ in range(codec.n)]
        with pytest.raises(ValueError, match="sinks 0 and 1 are the same"):
            Writer(codec, sinks)


AT_SHUTDOWN = """
import lrcodec

class Store:
    def __init__(self):
        self.codec, self.error = lrcodec.Codec("4+2"), lrcodec.UnrecoverableError
        self.files = [open(str(shard), "wb", buffering=0) for shard in range(6)]
        self.writer = lrcodec.Writer(self.codec, self.files)
        self.writer.write(b"abc")

    def __del__(self):
        try:
            self.codec.plan([0, 1, 2])
        except self.error:
            self.writer.finish()

store = Store()
"""


def test_a_writer_can_finish_while_the_interpreter_shuts_down(tmp_path):
    command = [sys.executable, "-c", AT_SHUTDOWN]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, check=False)
    assert (run.returncode, run.stderr) == (0, b"")
    shards = [io.BytesIO(path.read_bytes()) for path in tmp_path.iterdir()]
    assert Reader(shards).read() == b"abc"
