"""Pickles, docstrings, and the manual."""

import copy
import doctest
import inspect
import multiprocessing
import pickle
import re
import tomllib
from concurrent.futures import ProcessPoolExecutor

import pytest
from support import CHECKOUT, run_alone, stripe

import lrcodec
from lrcodec import Code, Codec

MANUAL = CHECKOUT / "docs/python.md"
# Its data lies at positions 0, 1, 4 and 5.
GENERATOR = [
    [1, 0, 1, 0, 0, 0, 1, 1],
    [0, 1, 1, 0, 0, 0, 70, 70],
    [0, 0, 1, 1, 1, 0, 143, 142],
    [0, 0, 1, 1, 0, 1, 200, 201],
]
GROUPS = [[0, 1, 2, 3], [4, 5, 6, 7]]


@pytest.mark.parametrize("protocol", range(pickle.HIGHEST_PROTOCOL + 1))
@pytest.mark.parametrize(
    "code",
    [
        Code("cyclic:q=13,n=12"),
        Code.from_checks([[1, 1, 1, 0], [0, 1, 2, 1]], q=3),
        Codec("6+2+2"),
        Codec("4+2", kernel="scalar", streaming=False),
        Codec.from_generator(GENERATOR, GROUPS),
        Codec(Code.from_checks([[1, 1, 0, 0], [1, 2, 3, 4]], q=16), streaming=False),
    ],
    ids=repr,
)
def test_a_code_is_pickled_and_copied(code, protocol):
    for twin in pickle.loads(pickle.dumps(code, protocol)), copy.deepcopy(code):
        assert (type(twin), twin, hash(twin), repr(twin)) == (
            type(code),
            code,
            hash(code),
            repr(code),
        )
        assert (twin.shards_by_position, twin.d) == (code.shards_by_position, code.d)
        if isinstance(code, Codec):
            assert stripe(twin) == stripe(code)


def test_a_pickle_names_no_kernel_that_was_not_asked_for():
    codec = Codec("4+2")
    assert codec.kernel == lrcodec.kernels()[-1]
    assert codec.kernel.encode() not in pickle.dumps(codec)


def test_results_are_pickled_under_public_names():
    for result in lrcodec.analyze("4+2"), lrcodec.design(2, 1), lrcodec.check("4+2"):
        assert pickle.loads(pickle.dumps(result)) == result
        assert b"lrcodec._" not in pickle.dumps(result)


def test_shards_and_exceptions_cross_between_processes():
    codec = Codec.from_generator(GENERATOR, GROUPS)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        shards = pool.submit(codec.encode_bytes, b"some data").result()
        assert shards == codec.encode_bytes(b"some data")
        error = pool.submit(codec.decode_bytes, {0: shards[0]}, 9).exception()
    assert isinstance(error, lrcodec.UnrecoverableError)
    assert (error.lost, error.unsolved) == ([1, 2, 3, 4, 5, 6, 7], [1, 2])


def test_everything_public_has_a_docstring_and_is_in_the_manual():
    manual = MANUAL.read_text()
    for name in lrcodec.__all__:
        item = getattr(lrcodec, name)
        assert item.__doc__ and re.search(rf"\b{name}\b", manual), name
        for member, value in vars(item).items() if inspect.isclass(item) else ():
            if not member.startswith("_"):
                assert value.__doc__ or inspect.ismemberdescriptor(value), (name, member)
                assert re.search(rf"\b{member}\b", manual) or hasattr(item.__base__, member), member


def test_the_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = "\n".join(re.findall(r"```pycon\n(.*?)```", MANUAL.read_text(), re.DOTALL))
    test = doctest.DocTestParser().get_doctest(examples, {}, MANUAL.name, None, 0)
    failed, tried = doctest.DocTestRunner().run(test)
    assert failed == 0 and tried == MANUAL.read_text().count(">>> ") > 0
    assert doctest.testmod(lrcodec) == (0, 4)


def test_every_job_of_the_library_is_in_the_manual():
    def jobs(page):
        table = re.search(r"^\| Job \|.*?\n\n", page.read_text(), re.DOTALL | re.MULTILINE)[0]
        return set(re.findall(r"^\| \[?([^]|]+?)(?:\]| \|)", table, re.MULTILINE))

    wanted = jobs(CHECKOUT / "docs/engines.md")
    assert len(wanted) > 15 and wanted <= jobs(MANUAL)


def test_the_version_is_the_librarys():
    manifest = tomllib.loads((CHECKOUT / "Cargo.toml").read_text())
    assert lrcodec.__version__ == manifest["workspace"]["package"]["version"]


def test_it_needs_no_other_package():
    program = """
        import sys
        before = set(sys.modules)
        import lrcodec
        lrcodec.Code("4+2").generator_matrix()
        print({name.split(".")[0] for name in set(sys.modules) - before} - sys.stdlib_module_names)
    """
    assert run_alone(program) == "{'lrcodec'}\n"
