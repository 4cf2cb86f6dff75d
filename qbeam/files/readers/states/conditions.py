"""The conditions of a unit cell's sweep, which no control sets: polarisation and incidence."""

import logging
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from qbeam.antenna.geometry.directions import angle_between, unit_vector
from qbeam.antenna.hardware.illumination import Feed, PlaneWave
from qbeam.files.readers.states.columns import Column
from qbeam.files.readers.states.contents import Angle, Contents
from qbeam.files.tables.headings import degrees_in, parse_heading, settings_in
from qbeam.files.tables.rows import held_messages
from qbeam.files.tables.table import Table
from qbeam.support.errors import InputError

log = logging.getLogger("qbeam")

_WAVE = "(scan|inc|incident|incidence|in|i)"
_THETA = (
    f"({_WAVE} ?)?(theta|θ)( ?({_WAVE}|ang|angle))?|{_WAVE} ?ang(le)?|angle of incidence"
    "|incidence|aoi"
)
_PHI = f"({_WAVE} ?)?(phi|φ)( ?({_WAVE}|ang|angle))?"
_POLARISATION = f"({_WAVE} ?)?(pol|polari[sz]ation)( ?(mode|type))?|te ?tm"
_MODE = re.compile(r"(?<![a-z])T[EM](?![a-z])", re.I)
CONDITIONS = f"{_THETA}|{_PHI}|{_POLARISATION}"

_Variables = dict[str, list[str]]


@dataclass
class Conditions:
    """What lights the cell, and the polarisation that is asked for.

    `polarised` becomes true once a file has offered that polarisation.
    """

    incident: PlaneWave | Feed | None = None
    polarisation: str | None = None
    polarised: bool = False

    def of_rows(
        self,
        table: Table,
        labelling: list[int],
        read: Callable[[Table], Contents],
        *,
        is_condition: bool,
    ) -> Contents:
        """`read` the rows of these conditions. `labelling` are the columns that could name states.

        An angle or a polarisation that alone tells the rows apart is taken for the states' label,
        unless `is_condition` says that it cannot be.
        """
        variables = {}
        for place in labelling:
            unit = "rad" if table.unit(place) == "rad" else ""
            variables[table.headings[place].title] = [
                row[place].strip().removesuffix(unit) + unit for row in table.rows
            ]

        def read_only(kept: Sequence[int]) -> Contents:
            return read(table.only(kept))

        return self._read(table.name, variables, range(len(table)), read_only, is_condition)

    def of_columns(
        self,
        table: Table,
        columns: list[Column],
        read: Callable[[list[Column]], Contents],
        *,
        is_condition: bool,
    ) -> Contents:
        """As `of_rows`, for headings such as `phase TE` or `phase - L='1mm' scan_theta='30deg'`."""
        settings = [settings_in(table.headings[column.place].title) for column in columns]
        variables = {
            name: [each.get(name, "") for each in settings] for name in next(iter(settings), {})
        }
        modes = [_MODE.findall(column.state) for column in columns]
        if columns and not variables and all(len(found) == 1 for found in modes):
            variables["polarisation"], is_condition = [found[0] for found in modes], True
            columns = [c._replace(state=_MODE.sub("", c.state).strip()) for c in columns]

        def read_only(kept: Sequence[int]) -> Contents:
            return read([columns[k] for k in kept])

        return self._read(table.name, variables, range(len(columns)), read_only, is_condition)

    def _read(
        self,
        name: str,
        variables: _Variables,
        entries: Sequence[int],
        read: Callable[[Sequence[int]], Contents],
        is_condition: bool,
    ) -> Contents:
        if (title := _polarisation_among(variables, is_condition)) is not None:
            chosen = self._chosen(name, title, variables[title])
            entries = [k for k in entries if variables[title][k].lower() == chosen]
            variables = {t: [values[k] for k in entries] for t, values in variables.items()}
        if not (angles := _angles_among(name, variables, is_condition)):
            return read(entries)
        at: dict[Angle, list[int]] = defaultdict(list)
        for entry, angle in zip(entries, angles, strict=True):
            at[angle].append(entry)
        nearest, miss = self._nearest(list(at))
        contents = read(at[nearest])
        by_angle: dict[Angle, Contents] = {}
        with held_messages():  # They would only repeat those of the nearest angle.
            for angle, kept in at.items():
                with suppress(InputError):
                    by_angle |= _at_angle(angle, read(kept), like=contents)
        self._log_angle(name, variables, angles.index(nearest), miss, len(by_angle) > 1)
        if len(by_angle) < len(at) and not isinstance(self.incident, PlaneWave):
            log.warning(
                "%s: %d of its %d angles of incidence lack some states or frequencies, and are "
                "left out; check that the file is complete",
                *(name, len(at) - len(by_angle), len(at)),
            )
        return contents._replace(by_angle=by_angle)

    def _chosen(self, name: str, title: str, values: list[str]) -> str:
        """The polarisation to read, in lower case."""
        offered = {value.lower(): value for value in values}
        listed = " or ".join(list(offered.values())[:8])
        counts = Counter(map(str.lower, values))
        if counts[rarest := min(counts, key=counts.__getitem__)] < max(counts.values()):
            log.warning(
                "%s has fewer states for %r under %r than for another value; check that the file "
                "is complete, and that each polarisation is spelt in one way",
                *(name, offered[rarest][:30], title),
            )
        if self.polarisation is None:
            chosen = "te" if "te" in offered else next(iter(offered))
            if len(offered) > 1:
                log.warning(
                    "%s has the states for each value of %r, and those of %s are read; choose %s "
                    "with --polarisation",
                    *(name, title, offered[chosen], listed),
                )
            return chosen
        if self.polarisation.lower() not in offered:
            raise InputError(
                f"{name} has no {self.polarisation!r} under {title!r}; give --polarisation {listed}"
            )
        self.polarised = True
        return self.polarisation.lower()

    def _nearest(self, angles: list[Angle]) -> tuple[Angle, float]:
        """The angle that is nearest to a plane wave's, or to the normal; and how far it is."""
        lit = self.incident
        theta, phi = (
            (min(lit.theta, 180 - lit.theta), lit.phi) if isinstance(lit, PlaneWave) else (0, 0)
        )
        swept = np.array(angles, float)
        thetas, phis = np.where(np.isnan(swept), (theta, phi), swept).T
        misses = angle_between(unit_vector(thetas, phis), unit_vector(theta, phi)).round(6)
        # At θ = 0 every φ is one direction, but each has a polarisation of its own.
        best = np.lexsort([np.abs((phis - phi + 180) % 360 - 180), misses])[0]
        return angles[best], misses[best]

    def _log_angle(
        self, name: str, variables: _Variables, entry: int, miss: float, is_swept: bool
    ) -> None:
        if is_swept and isinstance(self.incident, Feed):
            log.info("%s sweeps the angle of incidence, so each cell gets its own states", name)
            return
        place = "the nearest to the normal" + " (under a feed, each cell gets its own)" * is_swept
        log.warning(
            "%s sweeps the angle of incidence, so the states are those at %s, which is %s; "
            "if that is a control of the cell, give it another name",
            name,
            " and ".join(f"{t} = {variables[t][entry]}" for t in _swept_angles(variables) if t),
            f"{miss:.3g}° from --incident" if isinstance(self.incident, PlaneWave) else place,
        )


def _titled(variables: _Variables, pattern: str) -> str | None:
    return next((t for t in variables if re.fullmatch(pattern, parse_heading(t).name)), None)


def _states_recur(variables: _Variables, titles: Sequence[str | None]) -> bool:
    """Whether other variables name the states, which recur for several values of these."""
    varied = {title: values for title, values in variables.items() if len(set(values)) > 1}
    states = set(zip(*(values for t, values in varied.items() if t not in titles), strict=True))
    return 0 < len(states) < len(set(zip(*varied.values(), strict=True)))


def _polarisation_among(variables: _Variables, is_condition: bool) -> str | None:
    """The variable that is called so, or whose values are TE and TM, unless it names the states."""
    by_values = (t for t, values in variables.items() if all(map(_MODE.fullmatch, set(values))))
    if (title := _titled(variables, _POLARISATION) or next(by_values, None)) is None:
        return None
    constant = len(set(variables[title])) == 1
    angles = _swept_angles(variables)
    others = {t: values for t, values in variables.items() if t not in angles}
    leaves_states = is_condition or constant or _states_recur(others, [title])
    return title if leaves_states and all(variables[title]) else None


def _swept_angles(variables: _Variables) -> list[str | None]:
    """The titles of θ and of φ, or None for one that does not vary."""
    theta, phi = _titled(variables, _THETA), _titled(variables, _PHI)
    if phi and not theta and parse_heading(phi).name in ("phi", "φ"):
        phi = None  # Alone, it may well be the angle that the cell is turned by.
    return [title if title and len(set(variables[title])) > 1 else None for title in (theta, phi)]


def _angles_among(name: str, variables: _Variables, is_condition: bool) -> list[Angle]:
    """Each entry's angle of incidence, if the states are repeated at several."""
    titles = _swept_angles(variables)
    if not any(titles) or not (is_condition or _states_recur(variables, titles)):
        return []
    degrees = {cell: degrees_in(cell) for t in titles if t for cell in set(variables[t])}
    if bad := [cell for cell, angle in degrees.items() if not np.isfinite(angle)]:
        log.warning(
            "%s: %r is no angle, so the file is not read as a sweep over the angle of incidence; "
            "if it is one, correct that",
            *(name, min(bad)[:30]),
        )
        return []
    count = len(next(iter(variables.values())))
    thetas, phis = (
        [degrees[cell] for cell in variables[t]] if t else [None] * count for t in titles
    )
    return list(zip(thetas, phis, strict=True))


def _at_angle(angle: Angle, found: Contents, like: Contents) -> dict[Angle, Contents]:
    """What was `found` at an angle, with the states of `like` in their order; or nothing."""
    same = found.weights.shape == like.weights.shape and {*(found.labels or ())} == {
        *(like.labels or ())
    }
    if not (same and np.array_equal(found.frequencies, like.frequencies)):  # type: ignore[arg-type]
        return {}
    order = [(found.labels or []).index(label) for label in like.labels or ()] or slice(None)
    theta, phi = angle
    # One angle may be swept in the headings, and the other in the rows.
    return {
        (inner[0] if theta is None else theta, inner[1] if phi is None else phi): like._replace(
            weights=each.weights[:, order], by_angle=None
        )
        for inner, each in (found.by_angle or {angle: found}).items()
    }
