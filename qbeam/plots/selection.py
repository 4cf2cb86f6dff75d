"""The charts of a result by name, and those that its goal calls for."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeVar

from qbeam.analysis.result import Result
from qbeam.analysis.tolerances import Tolerances
from qbeam.antenna.geometry.array import line_of
from qbeam.antenna.geometry.directions import Direction, angles_of
from qbeam.plots.chart import TARGET, Chart, Limits
from qbeam.plots.charts import cuts, levels
from qbeam.plots.charts.bounds import Place
from qbeam.plots.charts.focus import focus_chart
from qbeam.plots.charts.sky import close_up_chart, sky_chart
from qbeam.plots.charts.states import MOST_LEGIBLE, channel_chart, states_chart
from qbeam.spec.areas import Disc
from qbeam.spec.mask import MaskFloor
from qbeam.spec.region import SkyTarget
from qbeam.spec.targets import Cap, Channel, Focus
from qbeam.support.errors import InputError

_MOST_OF_A_KIND = _MOST_IN_A_ROW = 3

Kind = TypeVar("Kind")


@dataclass(frozen=True)
class Selection:
    """Charts of `result`, with levels within `limits`, that pass `through` that target.

    With `tolerances`, each cut shows their spread.
    """

    result: Result
    limits: Limits | None = None
    through: int | None = None
    tolerances: Tolerances | None = None

    def chart(self, view: str) -> Chart:
        """The chart of a single view, or the reason why this result has none."""
        return self._with_spread([[self._chart(view)]])[0][0]

    def _with_spread(self, rows: list[list[Chart]]) -> list[list[Chart]]:
        if self.tolerances:
            cuts.add_spread([chart for row in rows for chart in row], self.tolerances)
        return rows

    def _chart(self, view: str) -> Chart:
        result, limits, problem = self.result, self.limits, self.result.problem
        match view:
            case "sky" | "far-side":
                if view == "far-side" and problem.antenna.radiator.half_space:
                    raise _lacks(view, "an array that radiates behind itself")
                return sky_chart(result, limits, opposite=view == "far-side")
            case "close-up":
                return close_up_chart(result, self._place(view), limits)
            case "cut" | "cross-cut":
                centre, name = self._cut_through(view)
                circle = cuts.circle_through(problem, centre, crosswise=view != "cut")
                return cuts.cut_chart(result, f"{view.capitalize()} through {name}", circle, limits)
            case "lobe" | "cross-lobe":
                centre = self._target(SkyTarget, view).centre
                circle = cuts.circle_through(problem, centre, crosswise=view != "lobe")
                return cuts.zoom_chart(result, self._place(view), circle, limits)
            case "sidelobes":
                self._target(SkyTarget, view)
                if line_of(problem.array) is not None:  # Its one cut holds every lobe.
                    return self._chart("cut")
                return cuts.envelope_chart(result, limits)
            case "avoided":
                if (number := self.through or 0) >= len(problem.avoid):
                    which = f" with the number {number}" * bool(number)
                    raise _lacks(view, f"an avoided region{which}")
                return cuts.avoided_chart(result, number, limits)
            case "focus" | "depth":
                focus = self._target(Focus, view)
                return focus_chart(result, focus, limits, in_depth=view == "depth")
            case "band":
                if problem.band is None or not problem.request.wanted:
                    raise _lacks(view, "a band and a target")
                return levels.band_chart(result, limits)
            case "levels":
                if not problem.targets:
                    raise _lacks(view, "a target")
                return levels.levels_chart(result, limits)
            case "fit" | "channel":
                if not (fitted := self._fitted_charts()):
                    raise _lacks(view, "a receiver that was fitted to readings")
                return fitted[0][view == "channel"]
            case "states" | "middle":
                return states_chart(result, zoom=view == "middle")
        return levels.convergence_chart(result)

    def _all(self, kind: Callable[..., Kind]) -> list[Kind]:
        """The targets of one kind, with the chosen one first."""
        targets = self.result.problem.request.wanted
        first = self.through or 0
        ordered = targets[first : first + 1] + targets[:first] + targets[first + 1 :]
        return [target for target in ordered if isinstance(target, kind)]  # type: ignore[arg-type, misc]

    def _fitted_charts(self) -> list[list[Chart]]:
        """For the first fitted receivers: the predictions, the channel's phase and its strength."""
        array = self.result.problem.array
        fitted = [(each.h, each.fit) for each in self._all(Channel) if each.fit]
        return [
            [levels.fit_chart(fit), *(channel_chart(array, h, phase=p) for p in (True, False))]
            for h, fit in fitted[:_MOST_OF_A_KIND]
        ]

    def _target(self, kind: Callable[..., Kind], view: str) -> Kind:
        if not (found := self._all(kind)):
            raise _lacks(view, "a focus" if kind is Focus else "a target that is a direction")
        return found[0]

    def _place(self, view: str) -> Place:
        target = self._target(SkyTarget, view)
        reach = target.reach if isinstance(target, Cap) else 0
        return Place(target.area or Disc(target.centre, reach), target.centre.axis, TARGET)

    def _cut_through(self, view: str) -> tuple[Direction, str]:
        """The chosen target with its name; with none at all, where the pattern is worst."""
        wanted, worst = self.result.problem.request.wanted, self.result.worst_excess
        if worst and worst.direction is not None and not wanted:
            return Direction(*angles_of(worst.direction)), "the highest level"
        target = self._target(SkyTarget, view)
        if isinstance(target, MaskFloor):
            return target.centre, "the mask"
        return target.centre, "the target" if len(wanted) == 1 else f"target {wanted.index(target)}"

    @property
    def has_beam_rows(self) -> bool:
        """Whether the overview starts with two rows of a map, a cut and its main lobe."""
        problem = self.result.problem
        return bool(problem.request.sky_targets) and line_of(problem.array) is None

    def overview(self) -> list[list[Chart]]:
        """Rows of the charts that show what was asked, and whether it was met."""
        result, problem = self.result, self.result.problem
        request, foci = problem.request, self._all(Focus)
        beams, line = bool(request.sky_targets), line_of(problem.array) is not None
        if self.has_beam_rows:
            rows = [["sky", "cut", "lobe"], ["states", "cross-cut", "cross-lobe"]]
        elif request.in_sky or beams:
            rows = [["cut"], ["states", *["lobe"] * beams]] if line else [["sky", "cut", "states"]]
        else:
            rows = []
        spares_points = problem.targets and request.quiet_points
        called_for = {
            "depth": foci,
            "states": not rows,
            "levels": len(problem.targets) > 1 or spares_points or not (rows or foci),
            "band": problem.band and request.wanted,
            "close-up": request.has_areas and not line,
            "sidelobes": (request.covers or request.holds_sidelobes) and not line,
            "sky": problem.avoid and not rows,
            "far-side": request.in_sky and problem.antenna.radiator.two_sided and not line,
            "middle": len(problem.array) > MOST_LEGIBLE,
        }
        more = [focus_chart(result, f, self.limits, in_depth=False) for f in foci[:_MOST_OF_A_KIND]]
        more += [self._chart(view) for view, wanted in called_for.items() if wanted]
        for number in range(min(len(problem.avoid), _MOST_OF_A_KIND)):
            more.append(cuts.avoided_chart(result, number, self.limits))
        first = [[self._chart(view) for view in row] for row in rows]
        return self._with_spread(first + self._fitted_charts() + _in_rows(more))


def _in_rows(charts: list[Chart]) -> list[list[Chart]]:
    """As few rows as will do, of nearly equal lengths."""
    count = math.ceil(len(charts) / _MOST_IN_A_ROW)
    starts = [math.ceil(len(charts) * row / count) for row in range(count)]
    return [charts[start:end] for start, end in pairwise([*starts, len(charts)])]


def _lacks(view: str, what: str) -> InputError:
    return InputError(f"the view {view} needs {what}, and this result has none; use the overview")
