"""Codebooks: serial, on processes and on a Dask cluster, through crashes and resumes."""

import dataclasses
import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path
from unittest import mock

import pytest
from faulty import Recording

import qbeam

pytestmark = pytest.mark.usefixtures("no_pictures")

PROBLEM = qbeam.Problem(qbeam.Array.grid(8, 8), qbeam.Cap(0, 0), 2)
DIRECTIONS = [(theta, phi) for theta in range(0, 61, 10) for phi in range(0, 360, 60)]
BOOK = "codebook --array 8x8 --phases 2 --theta 0:60:10 --phi 0:360:60 --out book"
BEAMS = 1 + 6 * 6
TESTS = Path(__file__).parents[1]


def runs_of(book):
    """Each beam's states, with the steps that show that even its random numbers agree."""
    return {
        (beam.problem.target.theta, beam.problem.target.phi): (
            beam.states.tolist(),
            beam.seed,
            [step.best_energy for step in beam.steps],
        )
        for beam in book
    }


def stamps(folder):
    return {
        path.name: (path.stat().st_ino, path.stat().st_mtime_ns)
        for path in Path(folder, "beams").glob("*.json")
    }


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    folder = tmp_path_factory.mktemp("serial")
    with mock.patch("qbeam.workflows.codebooks.folder.save_figure"):
        return runs_of(qbeam.codebook(PROBLEM, DIRECTIONS, folder, jobs=1))


def test_the_command_writes_a_whole_book(cli, serial):
    status, out, _ = cli(f"{BOOK} --jobs 2 --export matrix")
    book = qbeam.Codebook("book")
    assert (status, len(book)) == (0, BEAMS)
    assert f"{BEAMS} computed" in out
    assert runs_of(book) == serial
    assert Path("book/coverage.png").exists()
    for row, beam in zip(book.rows(), book, strict=True):
        assert (row["gain_dbi"], row["rounding_gain_dbi"]) == pytest.approx(
            (beam.gain_dbi, beam.rounding.gain_dbi)
        )
        exported = Path("book/matrix", Path(row["file"]).with_suffix(".csv").name)
        assert qbeam.read_pattern(exported, PROBLEM.array).tolist() == beam.states.tolist()
    assert cli("export book --format npz --out weights").status == 0
    assert len(list(Path("weights").glob("*.npz"))) == BEAMS


def test_a_beam_depends_only_on_the_seed_and_its_direction(cli, serial):
    Path("d.csv").write_text("theta,phi\n50,-60\n0,77\n50,300\n")
    cli("codebook --array 8x8 --phases 2 --directions d.csv --out book --jobs 1")
    assert runs_of(qbeam.Codebook("book")) == {key: serial[key] for key in ((50, 300), (0, 0))}
    states, seed, _ = serial[50, 300]
    assert (
        qbeam.optimize(PROBLEM.replace(target=qbeam.Cap(50, 300)), seed=seed).states.tolist()
        == states
    )


KILLED = """
import multiprocessing, psutil, qbeam
def kill_at_the_third(done, total):
    if done == 3:
        print(len(multiprocessing.active_children()), flush=True)
        psutil.Process().kill()
problem = qbeam.Problem(qbeam.Array.grid(8, 8), qbeam.Cap(0, 0), 2)
qbeam.codebook(problem, {}, "book", jobs=2, on_progress=kill_at_the_third)
"""


def test_kill_9_loses_no_finished_beam_and_leaves_no_worker(cli, serial):
    # The workers inherit the pipe, so it closes only when they have all ended.
    command = [sys.executable, "-c", KILLED.format(DIRECTIONS)]
    killed = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert killed.returncode and (killed.stdout, len(stamps("book"))) == ("2\n", 3)
    finished = stamps("book")
    assert not Path("book/index.csv").exists()
    assert cli(f"{BOOK} --jobs 1").status == 0
    assert finished.items() <= stamps("book").items()
    assert runs_of(qbeam.Codebook("book")) == serial


def test_a_full_disk_and_a_damaged_beam_are_made_good(cli, serial, monkeypatch):
    def fill_up(*paths, replace=os.replace):
        if len(stamps("book")) >= 5:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        replace(*paths)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", fill_up)
        status, _, err = cli(f"{BOOK} --jobs 1")
    assert status == 1 and "No space left" in err
    cut, longer, *_ = Path("book/beams").iterdir()
    cut.write_text(cut.read_text()[:200])
    longer.write_text(longer.read_text().replace('"states": [', '"states": [0,'))
    assert f"{BEAMS - 3} computed, 3 kept" in cli(f"{BOOK} --jobs 1").out
    assert runs_of(qbeam.Codebook("book")) == serial


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ("--seed 1", "seed"),
        ("--spacing 0.4", "array"),
        ("--cap 9", "cap"),
        ("--option sweeps=5", "options"),
    ],
)
def test_another_problems_folder_is_refused(cli, change, named):
    one = "codebook --array 4x4 --theta 10 --out book"
    cli(one)
    before = stamps("book")
    status, _, err = cli(f"{one} {change}")
    assert (status, stamps("book")) == (2, before)
    assert f"differs in its {named}" in err


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("", "no directions"),
        ("--theta 0:60", "START:STOP:STEP"),
        ("--theta 0:60:0", "START:STOP:STEP"),
        ("--theta 60:0:5", "toward the stop"),
        ("--theta 0:120:30", "behind the backplane"),
        ("--theta 0:60:1e-9", "limit"),
        ("--theta 10 --jobs 0", "jobs"),
        ("--theta 10 --export opensourceris", "16x16"),
        ("--theta 10 --solver exact", "sa fits"),
        ("--theta 10 --solver qpu --scheduler tcp://127.0.0.1:1", "no QPU"),
    ],
)
def test_bad_input_is_refused_before_the_folder_is_made(cli, flags, cause):
    status, _, err = cli(f"codebook --array 8x8 --out book {flags}")
    assert status == 2 and cause in err
    assert not Path("book").exists()


@pytest.mark.parametrize(
    ("fault", "jobs", "message"),
    [("raise", 1, "bad beam"), ("raise", 2, "bad beam"), ("die", 2, "died")],
)
def test_one_failing_beam_loses_no_other(tmp_path, fault, jobs, message):
    directions, spy = DIRECTIONS[6:16], Recording()
    qbeam.codebook(PROBLEM, directions[2:3], tmp_path / "spy", solver=spy)
    options = {"fault": fault, "victim": spy.seeds[0]}
    book = qbeam.codebook(
        PROBLEM, directions, tmp_path / "book", solver="faulty:Faulty", options=options, jobs=jobs
    )
    assert list(book.failures) == [directions[2]]
    assert message in book.failures[directions[2]]
    assert len(book) == 9


def test_a_first_direction_in_an_avoided_region_fails_alone(cli):
    status, _, err = cli("codebook --array 4x4 --theta 10,40 --avoid 10,0,3 --jobs 1 --out book")
    assert status == 1 and "theta 10, phi 0: the avoided region" in err
    assert [row["theta"] for row in qbeam.Codebook("book").rows()] == [40]


def test_beams_that_met_the_time_limit_are_counted(cli):
    status, _, err = cli("codebook --array 4x4 --theta 10:20:10 --time-limit 1e-9 --jobs 1 --out b")
    assert status == 0 and "cut 2 beams short" in err


def test_only_a_qpus_timeout_may_change_on_a_resume(cli):
    line = "codebook --array 2x2 --theta 10 --solver dwave.samplers:TabuSampler --out book"
    assert cli(f"{line} --option timeout=1").status == 0
    assert "differs in its options" in cli(f"{line} --option timeout=2").err


def test_a_book_resumes_where_interpolation_differs_in_the_last_bit(tmp_path, no_pictures):
    def book(weight):
        problem = qbeam.Problem(qbeam.Array.grid(3, 3), qbeam.Cap(0, 0), [1, weight])
        return qbeam.codebook(problem, [(10, 0)], tmp_path / "book", jobs=1)

    assert (book(0.9j).computed, book(0.9j + 2e-16j).computed) == (1, 0)
    with pytest.raises(qbeam.InputError, match="differs in its phases"):
        book(0.9001j)


def test_beams_that_the_index_leaves_out_are_counted(cli):
    assert "leave out" not in cli("codebook --array 4x4 --theta 0:20:10 --jobs 1 --out book").err
    assert "leave out 3 beams" in cli("codebook --array 4x4 --theta 30 --out book").err


def test_a_folder_that_is_named_like_a_file_gets_a_warning(cli):
    shutil.copytree(TESTS / "data" / "codebook-format1", "book")
    assert "all.csv is a folder" in cli("export book --format feko --out all.csv").err
    assert not cli("export book --format csv --out all").err


def test_an_export_spares_a_strangers_index(cli):
    cli("codebook --array 4x4 --theta 30 --out book")
    assert [cli("export book --format csv --out mine").status for _ in range(2)] == [0, 0]
    Path("mine/index.csv").write_text("precious")
    assert cli("export book --format csv --out mine").status == 2
    assert Path("mine/index.csv").read_text() == "precious"


def test_one_qpu_budget_covers_the_book_and_its_resumes(cli, sapi):
    from loopback_sapi import access_seconds

    command = "codebook --array 2x2 --theta 10:60:10 --solver qpu --option reads=5 --out book"
    command += " --option budget="
    budget = 7.5 * access_seconds(5)
    status, _, err = cli(f"{command}{budget}")
    paid = len(sapi.submissions)
    assert status == 1 and "budget" in err
    assert 0 < paid <= 7 and 0 < len(qbeam.Codebook("book")) < 6
    assert (cli(f"{command}{budget}").status, len(sapi.submissions)) == (1, paid)
    assert (cli(f"{command}10").status, len(qbeam.Codebook("book"))) == (0, 6)


def test_a_released_book_is_read_and_resumed(cli):
    shutil.copytree(TESTS / "data" / "codebook-format1", "book")
    assert [len(beam.states) for beam in qbeam.Codebook("book")] == [9, 9]
    assert "1 computed, 2 kept" in cli("codebook --array 3x3 --theta 0:40:20 --out book").out


@pytest.mark.parametrize(
    ("name", "flags"), [("ceiling", "--sidelobes=-10"), ("feed", "--cover --cap 25 --feed 0,0,2")]
)
def test_a_book_of_format_2_goes_on_as_it_began(cli, name, flags):
    shutil.copytree(TESTS / "data" / f"codebook-format2-{name}", "book")
    assert "1 computed, 1 kept" in cli(f"codebook --array 4x4 {flags} --theta 10,20 --out book").out
    old, new = qbeam.Codebook("book")
    moved = old.problem.replace(target=dataclasses.replace(old.problem.target, theta=20))
    repeated = qbeam.optimize(moved, seed=new.seed)
    assert new.states.tolist() == repeated.states.tolist()
    assert new.sidelobe_db == pytest.approx(repeated.sidelobe_db)


@pytest.mark.parametrize(
    "goal",
    [
        {"target": qbeam.Sector(az=(-20, 20), el=(-5, 5))},
        {"target": None, "diffuse": True},
        {"target": qbeam.Cap(20, 0), "mask": qbeam.Mask(az=[-60, -30], upper_db=[-10, -10])},
    ],
)
def test_a_goal_that_cannot_be_moved_is_refused(goal, tmp_path):
    with pytest.raises(qbeam.InputError, match="moves one Cap"):
        qbeam.codebook(qbeam.Problem(qbeam.Array.grid(4, 4), **goal), [10], tmp_path / "book")


def test_a_book_of_format_2_is_resumed(tmp_path):
    folder = shutil.copytree(TESTS / "data" / "codebook-format2", tmp_path / "book")
    problem = next(iter(qbeam.Codebook(folder))).problem
    book = qbeam.codebook(problem, [0, -20, 40], folder, jobs=1)
    assert (book.computed, len(book)) == (1, 3)


@pytest.fixture
def cluster(tmp_path):
    """A scheduler on loopback, and a function that starts a worker process in a folder apart."""
    distributed = pytest.importorskip("distributed")
    workers = []
    with distributed.LocalCluster(
        n_workers=0,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
    ) as scheduler:

        def start_worker():
            (home := tmp_path / f"worker{len(workers)}").mkdir()
            flags = [
                "--no-nanny",
                "--no-dashboard",
                "--nthreads",
                "1",
                "--host",
                "127.0.0.1",
                "--dashboard-address",
                "127.0.0.1:0",
            ]
            command = [
                sys.executable,
                "-m",
                "distributed.cli.dask_worker",
                scheduler.scheduler_address,
                *flags,
            ]
            workers.append(subprocess.Popen(command, cwd=home, stderr=subprocess.DEVNULL))
            return workers[-1]

        yield scheduler, start_worker
        for worker in workers:
            worker.kill()
            worker.wait()


def test_a_cluster_survives_a_killed_worker(cluster, serial, tmp_path, monkeypatch):
    scheduler, start_worker = cluster
    victim, _ = start_worker(), start_worker()
    scheduler.wait_for_workers(2, timeout=120)
    monkeypatch.chdir(tmp_path)

    def kill_midway(done, total):
        if done == 8:
            victim.kill()

    book = qbeam.codebook(
        PROBLEM, DIRECTIONS, "book", scheduler=scheduler.scheduler_address, on_progress=kill_midway
    )
    assert victim.poll() is not None
    assert (book.failures, runs_of(book)) == ({}, serial)
    assert not list(tmp_path.glob("worker*/book"))


def test_a_cluster_without_workers_is_reported(cli, cluster, monkeypatch):
    monkeypatch.setattr("qbeam.workflows.codebooks.workers.TIMEOUT_SECONDS", 0.5)
    status, _, err = cli(f"{BOOK} --scheduler {cluster[0].scheduler_address}")
    assert status == 1 and "no worker" in err


def test_a_scheduler_that_goes_away_is_reported(cluster, tmp_path):
    scheduler, start_worker = cluster
    start_worker()

    def close_midway(done, total):
        if done == 3:
            scheduler.close()

    with pytest.raises(qbeam.SolverError, match="connection to the Dask scheduler was lost"):
        qbeam.codebook(
            PROBLEM,
            DIRECTIONS,
            tmp_path / "book",
            scheduler=scheduler.scheduler_address,
            on_progress=close_midway,
        )
    assert len(qbeam.Codebook(tmp_path / "book")) >= 3
