"""What the experiments share: their runs, kept on disk, and the shape of their findings."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from matplotlib.figure import Figure

from qbeam.analysis.baselines import continuous_optimum
from qbeam.analysis.beam import Beam
from qbeam.analysis.result import Result
from qbeam.antenna.array import Array
from qbeam.driver.optimize import optimize
from qbeam.driver.session import opened
from qbeam.files.store.records import reading_document, write_document
from qbeam.files.store.results import load, save
from qbeam.goals.targets import Cap
from qbeam.problem import Problem
from qbeam.support.errors import InputError, SolverError

Item = TypeVar("Item")
Row = dict[str, Any]


class Claim(NamedTuple):
    """What the paper says, the test that we put it to, and how that came out."""

    claim: str
    test: str
    measured: str
    verdict: str


def verdict(holds: bool) -> str:
    return "holds" if holds else "does not hold"


class Finding(NamedTuple):
    """An experiment's table, its figure and the claims that it bears on."""

    rows: list[Row]
    figure: Figure
    claims: list[Claim]


def square(side: int, theta: float, phi: float, phases: int = 4) -> Problem:
    """The paper gives no spacing or cap: these are half a wavelength, and out to the first null."""
    return Problem(Array.grid(side, side), Cap(theta, phi), phases)


def figures_of(beam: Beam) -> Row:
    """The columns that describe one beam."""
    theta, phi = beam.peak_direction
    names = ("efficiency", "gain_dbi", "peak_gain_dbi", "pointing_error", "sidelobe_db")
    return {
        "elements": len(beam.weights),
        "cap": beam.problem.half_angle,
        **{name: getattr(beam, name) for name in names},
        "peak_theta": theta,
        "peak_phi": phi,
    }


def where(rows: Iterable[Row], **wanted: Any) -> list[Row]:
    """The rows with these values."""
    return [row for row in rows if all(row[key] == value for key, value in wanted.items())]


@dataclass
class Lab:
    """Runs the `paper` preset, and keeps each finished run in `folder` for the next time."""

    folder: Path
    full: bool
    qpu: bool
    seed: int
    on_progress: Callable[[int, int], None]
    _results: dict[Path, Result] = field(default_factory=dict)
    _optima: dict[tuple[int, Cap], Beam] = field(default_factory=dict)

    def counted(self, items: Sequence[Item]) -> Iterator[Item]:
        """`items`, reporting progress over them."""
        for done, item in enumerate(items):
            self.on_progress(done, len(items))
            yield item

    def run(self, problem: Problem, solver: Any = "sa", repeat: int = 0, **options: str) -> Result:
        """The result of a solver, given by name or as an open `Session`."""
        seed, target = self.seed + repeat, problem.target
        with opened(solver, options) as session:
            shape = f"{len(problem.array)}-{problem.num_states}-{target.theta:g}-{target.phi:g}"
            path = (
                self.folder
                / f"{'-'.join([shape, session.name, *options.values(), str(seed)])}.json"
            )
            if path not in self._results:
                self._results[path] = _stored(path) or _computed(path, problem, session, seed)
        return self._results[path]

    def continuous(self, problem: Problem) -> Beam:
        """The continuous optimum, which does not depend on the number of phases."""
        key = (len(problem.array), problem.target)
        if key not in self._optima:
            self._optima[key] = continuous_optimum(problem)
        return Beam(problem, self._optima[key].weights)

    @property
    def _settings(self) -> dict[str, Any]:
        return {"full": self.full, "seed": self.seed}

    def keep_claims(self, experiment: str, claims: list[Claim]) -> None:
        record = {"settings": self._settings, "claims": claims}
        write_document(self.folder / f"{experiment}.claims.json", record)

    def kept_claims(self, experiment: str) -> list[Claim]:
        """An experiment's claims, if its last run had these settings."""
        path = self.folder / f"{experiment}.claims.json"
        with suppress(InputError), reading_document(path, "list of claims") as record:
            if record["settings"] == self._settings:
                return [Claim(*claim) for claim in record["claims"]]
        return []


def _stored(path: Path) -> Result | None:
    with suppress(InputError):
        if (result := load(path)).status in ("converged", "optimal"):
            return result
    return None


def _computed(path: Path, problem: Problem, session: Any, seed: int) -> Result:
    try:
        result = optimize(problem, session, "paper", seed)
    except SolverError as error:
        if error.result and error.result.steps:
            save(error.result, path.with_suffix(".failed.json"))
        raise
    save(result, path)
    if result.status == "interrupted":
        raise KeyboardInterrupt
    return result
