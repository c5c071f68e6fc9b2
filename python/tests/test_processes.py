"""The child of a fork, and a second interpreter."""

import os

import pytest
from support import run_alone

needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="this system has no fork")

# A thread repeats `work`, and the program forks until a child's own `work` is refused.
FORK_WHILE_BUSY = """
import io, os, signal, threading, warnings
import lrcodec

warnings.simplefilter("ignore")
codec, data = lrcodec.Codec("4+2"), bytes(1 << 20)
{setup}

def outcome_in_child():
    if (child := os.fork()) == 0:
        signal.alarm(30)
        try:
            {work}
        except ValueError as error:
            os._exit(3 if "forked" in str(error) else 1)
        os._exit(0)
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])

def keep_busy():
    while not stop.is_set():
        {work}

stop, thread = threading.Event(), threading.Thread(target=keep_busy)
thread.start()
print(next(filter(None, (outcome_in_child() for _ in range(5000))), 0))
stop.set()
thread.join()
print(outcome_in_child())
"""

SHARED = {
    "Encoder": ("encoder = codec.encoder(len(data))", "encoder.seal()"),
    "Writer": (
        "writer = lrcodec.Writer(codec, [io.BytesIO() for _ in range(6)])",
        "writer.flush()",
    ),
    "Reader": (
        (
            "files = [io.BytesIO() for _ in range(6)]\n"
            "with lrcodec.Writer(codec, files) as writer: writer.write(data)\n"
            "reader = lrcodec.Reader(files)"
        ),
        "reader.seek(0), reader.read()",
    ),
}


@needs_fork
@pytest.mark.parametrize("kind", SHARED)
def test_a_child_is_refused_only_what_was_in_use_and_never_waits(kind):
    setup, work = SHARED[kind]
    assert run_alone(FORK_WHILE_BUSY.format(setup=setup, work=work)).split() == ["3", "0"]


def test_a_second_interpreter_cannot_import_the_package():
    program = """
        import sys
        import lrcodec
        try:
            import _interpreters as interpreters
            second = interpreters.create("legacy")
        except ImportError:
            import _xxsubinterpreters as interpreters
            second = interpreters.create(isolated=False)
        interpreters.run_string(second, f'''if True:
            import sys
            sys.path[:] = {sys.path!r}
            try:
                import lrcodec
            except ImportError as error:
                print("interpreter" in str(error), flush=True)
        ''')
        try:
            lrcodec.Codec("3+2").plan([0, 1, 2])
        except lrcodec.UnrecoverableError:
            print("the first still works")
    """
    assert run_alone(program) == "True\nthe first still works\n"
