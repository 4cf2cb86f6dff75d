"""The command as a process: an early Ctrl-C, a tight address space, and its libraries."""

import json
import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends signals and sets limits")

# Runs the command, and calls `event` when it first imports `module`.
LAUNCHER = """
import os, runpy, signal, sys, time
signal.signal(signal.SIGINT, signal.default_int_handler)
def ctrl_c():
    signal.raise_signal(signal.SIGINT)
def disguised():
    try:
        ctrl_c()
    except KeyboardInterrupt:
        raise ImportError("initialization failed") from None
class Finalised:
    def __del__(self):
        ctrl_c()
def swallowed():
    Finalised()
    for _ in range(1000):
        time.sleep(0.01)
class Watcher:
    def find_spec(self, name, *_):
        if name == {module!r}:
            sys.meta_path.remove(self)
            {event}
sys.meta_path.insert(0, Watcher())
runpy.run_module("qbeam", run_name="__main__")
"""


def launch(module, event, **settings):
    script = LAUNCHER.format(module=module, event=event)
    command = [sys.executable, "-c", script, "solve", "--array", "2x2"]
    return subprocess.run(command, capture_output=True, text=True, timeout=100, **settings)


@pytest.mark.parametrize(
    ("module", "event"),
    [
        ("click", "ctrl_c"),
        ("click", "Finalised"),
        ("numpy", "ctrl_c"),
        ("numpy", "disguised"),
        ("numpy", "swallowed"),
    ],
)
def test_ctrl_c_during_an_import_gets_one_line(module, event):
    run = launch(module, f"{event}()")
    assert (run.returncode, run.stderr.strip()) == (130, "error: interrupted")


def test_accelerate_is_held_to_one_thread_before_it_loads():
    environment = {name: value for name, value in os.environ.items() if "THREADS" not in name}
    run = launch("numpy", "sys.exit(os.environ['VECLIB_MAXIMUM_THREADS'])", env=environment)
    assert run.stderr.strip() == "1"


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
@pytest.mark.parametrize(
    "event",
    [
        "bytearray(10**9)",
        "import threading; threading.stack_size(10**9); threading.Thread().start()",
        "raise ImportError('failed to map segment from shared object')",
    ],
)
def test_running_out_of_address_space_names_the_limit(event):
    import resource

    limit = (800 * 10**6,) * 2
    run = launch("numpy", event, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, limit))
    (line,) = run.stderr.splitlines()
    assert run.returncode == 1 and "`ulimit -v` of 800 MB" in line


def test_a_small_solve_loads_no_library_that_it_does_not_need():
    script = (
        "import sys; from qbeam.cli import run; assert not run(['solve', '--array', '8x8']);"
        "sys.exit(' '.join({'dimod', 'matplotlib', 'scipy.ndimage'} & {*sys.modules}) or 0)"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


# Sends SIGTERM twice at the search's third step, as `timeout` does. Batch jobs ignore Ctrl-C.
TERMINATED = """
import itertools, os, runpy, signal, time
from qbeam.search.shaped.walk import Walk
signal.signal(signal.SIGINT, signal.SIG_IGN)
take, steps = Walk.take, itertools.count()
def taking(*arguments):
    for _ in range(2 * (next(steps) == 2)):
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(0.1)
    return take(*arguments)
Walk.take = taking
runpy.run_module("qbeam", run_name="__main__")
"""


def test_sigterm_keeps_the_best_states_as_ctrl_c_does(tmp_path):
    out = tmp_path / "r.json"
    flags = ["solve", "--array", "8x8", "--cap", "20", "--cover", "--out", str(out)]
    command = [sys.executable, "-c", TERMINATED, *flags]
    run = subprocess.run(command, capture_output=True, text=True, timeout=100)
    assert run.returncode == 130 and "Traceback" not in run.stderr
    assert json.loads(out.read_text())["status"] == "interrupted"
