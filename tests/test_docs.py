"""The commands, snippets, links and names in the README and the docs are true."""

import re
import runpy
import shlex
import shutil
from functools import partial
from pathlib import Path

import pytest

import qbeam
from qbeam.cli import commands
from qbeam.cli.problem import build_problem

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
TUTORIAL, GALLERY = ROOT / "docs" / "tutorial.md", ROOT / "docs" / "gallery.md"
# These set up or start other programs. The README's set-up lines run in CI.
OTHER_PROGRAMS = (
    "python3 -m venv",
    "pip install",
    "dask ",
    "dwave ",
    "QBEAM_LIVE_QPU=1",
    "python examples/benchmark/",
    "python examples/nec_",
)
# Other tests run these on smaller arrays, or against a cluster; here their flags are parsed.
TOO_LONG = ("qbeam reproduce", "--scheduler")

every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def command_lines(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    after_set_up = (line[max(0, line.find(".venv/bin/qbeam")) :] for line in lines)
    return [line.replace(".venv/bin/", "") for line in after_set_up]


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if command_lines(page) and page not in (TUTORIAL, GALLERY)],
    ids=lambda page: page.name,
)
def test_commands_run(page, cli, sapi, no_pictures, monkeypatch):
    """The figures are built but not rendered, which the tests of the plots do."""
    monkeypatch.setattr("qbeam.plots.views.save_figure", lambda _, path: Path(path).touch())
    shutil.copytree(ROOT / "examples" / "data", "examples/data")
    if any("7x7" in line and "qpu" in line for line in command_lines(page)):
        sapi.use_chip("pegasus", 10)
    for line in command_lines(page):
        if line.startswith(OTHER_PROGRAMS):
            continue
        program, name, *arguments = shlex.split(line)
        assert program == "qbeam"
        if any(mark in line for mark in TOO_LONG):
            commands.commands[name].make_context(name, arguments)
            continue
        arguments += ["--repeats", "1"] * (name == "compare")
        arguments += ["--phi", "0,90", "--jobs", "1"] * (name == "codebook" and "--phi" in line)
        arguments += ["--time-limit", "0.3"] * (name in ("solve", "compare"))
        arguments += ["--draws", "20"] * ("--errors" in line)
        status, _, err = cli(shlex.join([name, *arguments]))
        assert status == 0, f"{line}\n{err}"


@pytest.fixture
def script(cli):
    shutil.copytree(ROOT / "examples" / "data", "examples/data")
    return runpy.run_path(str(ROOT / "examples" / "gallery.py"))


def labelled_levels(text):
    """The first figure in decibels on each row of a table, by the row's label."""
    return {a: float(b) for a, b in re.findall(r"^(\w.*?)  +(-?[\d.]+) dB", text, re.MULTILINE)}


def test_the_tutorial_shows_what_its_commands_print(cli, script, monkeypatch):
    """`python examples/gallery.py tutorial` renews the page. Only levels must agree, roughly."""
    monkeypatch.setattr(qbeam, "plot", lambda *_: None)
    steps = list(script["STEP"].finditer(TUTORIAL.read_text(encoding="utf-8")))
    assert len(steps) == len(command_lines(TUTORIAL))
    for step in steps:
        status, out, err = cli(step["command"].replace("\\\n", " "))
        assert status == 0 and "warning" not in err, err
        printed = script["excerpt"](out, step["shown"])
        assert printed.count("\n\n") == step["shown"].count("\n\n") and printed.strip()
        found = labelled_levels(printed)
        for label, shown in labelled_levels(step["shown"]).items():
            if label.startswith(("level", "realised", "weakest")):
                assert found[label] == pytest.approx(shown, abs=1), label
    (excerpt,) = blocks(TUTORIAL, "c")
    assert all(part in Path("surface.h").read_text() for part in excerpt.split("...\n"))


def test_the_gallery_poses_its_problems_and_draws_them(script, tmp_path):
    """Solving them all would take half a minute."""
    for line in command_lines(GALLERY):
        _, name, *arguments = shlex.split(line)
        flags = commands.commands[name].make_context(name, arguments).params
        build_problem(flags)
        assert f"images/gallery/{Path(flags['out']).stem}.png" in GALLERY.read_text("utf-8")
    script["renewed"](script["STEP"].search(GALLERY.read_text("utf-8")), tmp_path)
    assert (tmp_path / "pencil.png").stat().st_size < 30_000


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_snippets_run(page, cli, capsys):
    exec("\n".join(blocks(page, "python")), {})
    assert capsys.readouterr().out


@pytest.mark.parametrize(
    ("script", "printed"),
    [
        ("quickstart.py", "efficiency 0.688"),
        ("own_bisection.py", "efficiency 0.62"),
        ("rounding_beside_search.py", "sidelobes -"),
    ],
)
def test_examples_run(script, printed, cli, capsys, monkeypatch):
    if script.startswith("rounding"):
        monkeypatch.setattr(qbeam, "optimize", partial(qbeam.optimize, preset="draft"))
    runpy.run_path(str(ROOT / "examples" / script), run_name="__main__")
    assert printed in capsys.readouterr().out


@every_page
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(
        r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text(encoding="utf-8")
    ):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            slugs = [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
            assert anchor in slugs


@every_page
def test_nobody_is_sent_to_the_unrelated_package(page):
    assert not re.search(r"pip install ['\"]?qbeam", page.read_text(encoding="utf-8"))


def test_the_api_page_lists_exactly_the_public_names():
    text = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    tables = re.findall(r"^\| Name \|.*?\n\n", text + "\n", re.MULTILINE | re.DOTALL)
    first_cells = re.findall(r"^\| (`.*?) \|", "".join(tables), re.MULTILINE)
    assert set(re.findall(r"(?:^| )`(\w+)", " ".join(first_cells))) == set(qbeam.__all__)
    assert all(getattr(qbeam, name).__doc__ for name in qbeam.__all__)
