"""Fixtures for every test: the command line, and a loopback server in place of D-Wave."""

import gc
import importlib.util
import os
import shlex
import signal
import sys
import time
from typing import NamedTuple

import pytest

# A shell's background job starts with Ctrl-C ignored, and some tests send it.
signal.signal(signal.SIGINT, signal.default_int_handler)
# The tests already fill the cores, and BLAS's idle threads would spin beside them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Else glibc hands the memory of each large array back, and faults it in again for the next.
os.environ.setdefault("MALLOC_MMAP_THRESHOLD_", str(2**25))
os.environ.setdefault("MALLOC_TRIM_THRESHOLD_", str(2**27))
# Without bytecode, each of the many processes that the tests start would compile qbeam again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False
# The libraries and the collected tests are many objects that all last.
gc.set_threshold(50_000)


def pytest_collection_finish():
    gc.freeze()


def _configure_ocean(monkeypatch, folder, url, token=""):
    """Point the client, in this process and its children, at `url` and nothing else."""
    config = folder / "dwave.conf"
    config.write_text(
        "[defaults]\n"
        f"endpoint = {url}/sapi/\n"
        f"metadata_api_endpoint = {url}/metadata/\n"
        f"leap_api_endpoint = {url}/leap/\n"
        f"cache_home = {folder / 'cache'}\n"
        f"[loopback]\ntoken = {token}\n"
    )
    monkeypatch.setenv("DWAVE_CONFIG_FILE", str(config))


@pytest.fixture(scope="session", autouse=True)
def no_real_ocean(tmp_path_factory):
    """Hide the user's token, configuration and caches, and the client's default endpoints.

    It lasts the session, so that it covers fixtures of every scope. Its value is the variables
    that it hid, for the live test.
    """
    folder = tmp_path_factory.mktemp("ocean")
    hidden = {name: value for name, value in os.environ.items() if name.startswith("DWAVE_")}
    with pytest.MonkeyPatch.context() as monkeypatch:
        for name in hidden:
            monkeypatch.delenv(name)
        _configure_ocean(monkeypatch, folder, "http://127.0.0.1:0")  # Nothing can listen on port 0.
        for name in ("no_proxy", "NO_PROXY"):
            monkeypatch.setenv(name, ",".join(filter(None, ["127.0.0.1", os.getenv(name)])))
        if importlib.util.find_spec("homebase"):
            # minorminer caches embeddings inside the virtual environment, and has no setting.
            monkeypatch.setattr("homebase.user_data_dir", lambda *_: str(folder / "embeddings"))
        yield hidden


@pytest.fixture
def sapi(monkeypatch, tmp_path_factory):
    """A running `LoopbackSapi` that solver qpu finds, in subprocesses too."""
    pytest.importorskip("dwave.system")
    from loopback_sapi import LoopbackSapi

    server = LoopbackSapi()
    _configure_ocean(monkeypatch, tmp_path_factory.mktemp("sapi"), server.url, server.token)
    yield server
    server.close()


@pytest.fixture
def time_runs_out(monkeypatch):
    """Stops the clock until `when()` holds, and then puts it an hour forward and lets it run."""
    real = time.monotonic

    def stop(when):
        stopped_at = real()
        monkeypatch.setattr(time, "monotonic", lambda: real() + 3600 if when() else stopped_at)

    return stop


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a qbeam command line in this process, in an empty folder."""
    from qbeam.cli import run

    monkeypatch.chdir(tmp_path)
    return lambda line: Outcome(run(shlex.split(line)), *capsys.readouterr())


@pytest.fixture
def no_pictures(monkeypatch):
    """Codebooks and comparisons leave their figure's file empty, as drawing takes a second."""
    for module in ("codebooks.folder", "compare"):
        monkeypatch.setattr(f"qbeam.workflows.{module}.save_figure", lambda _, path: path.touch())
