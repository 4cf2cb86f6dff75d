"""The conditions of a unit cell's sweep, which no control sets: polarisation and incidence.

A table may repeat its states for each polarisation or angle of incidence, in its rows or in its
columns. Either way these are *entries*, each with a value of every variable, and are split alike.
"""

import logging
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from qbeam.antenna.geometry.directions import angle_between, unit_vector
from qbeam.antenna.hardware.illumination import Feed, PlaneWave
from qbeam.files.tables.headings import degrees_in, parse_heading
from qbeam.support.errors import InputError

log = logging.getLogger("qbeam")

_WAVE = "(scan|inc|incident|incidence|in|i)"
_THETA = (
    f"({_WAVE} ?)?(theta|θ)( ?({_WAVE}|ang|angle))?|{_WAVE} ?ang(le)?|angle of incidence"
    "|incidence|aoi"
)
_PHI = f"({_WAVE} ?)?(phi|φ)( ?({_WAVE}|ang|angle))?"
_POLARISATION = f"({_WAVE} ?)?(pol|polari[sz]ation)( ?(mode|type))?|te ?tm"
CONDITIONS = f"{_THETA}|{_PHI}|{_POLARISATION}"
TE_OR_TM = re.compile(r"(?<![a-z])T[EM](?![a-z])", re.I)

Variables = dict[str, list[str]]
"""Each entry's value, by the variable's title."""
Angle = tuple[float | None, float | None]
"""θ and φ in degrees, each None if it is not swept."""
_Degrees = TypeVar("_Degrees", float, float | None)


class Split(NamedTuple):
    """The entries of the chosen polarisation, grouped `by_angle` of incidence.

    `nearest` is the angle nearest to the incident wave's. `setting` is that angle as the file
    writes it, and is empty if no angle is swept. `polarised` is true if a polarisation is named.
    """

    by_angle: dict[Angle, list[int]]
    nearest: Angle
    setting: str
    polarised: bool


class Conditions(NamedTuple):
    """The user's choice: the wave or feed that lights the cell, and the polarisation."""

    incident: PlaneWave | Feed | None
    polarisation: str | None

    def split(self, name: str, variables: Variables, count: int, *, may_name_states: bool) -> Split:
        """Sort `count` entries of the file `name` by their conditions.

        If `may_name_states`, an angle or a polarisation that alone tells the entries apart is no
        condition, but the states' label.
        """
        entries = list(range(count))
        if (title := _polarisation_among(variables, may_name_states)) is not None:
            chosen = self._chosen_polarisation(name, title, variables[title])
            entries = [k for k in entries if variables[title][k].lower() == chosen]
            variables = {t: [values[k] for k in entries] for t, values in variables.items()}
        if not (angles := _angles_among(name, variables, may_name_states)):
            return Split({(None, None): entries}, (None, None), "", title is not None)
        by_angle: dict[Angle, list[int]] = defaultdict(list)
        for entry, angle in zip(entries, angles, strict=True):
            by_angle[angle].append(entry)
        nearest = min(by_angle, key=self._degrees_from_wave)
        first = angles.index(nearest)
        setting = " and ".join(
            f"{t} = {variables[t][first]}" for t in _swept_angles(variables) if t
        )
        return Split(by_angle, nearest, setting, title is not None)

    def log_angle(self, name: str, angle: Angle, setting: str, read: int, offered: int) -> None:
        """Say which `angle` the states are from, and if fewer were `read` than were `offered`."""
        if isinstance(self.incident, PlaneWave):
            reason = f"{self._degrees_from_wave(angle)[0]:.3g}° from --incident"
        elif read > 1:
            reason = "the nearest to the normal (under a feed, each cell gets its own)"
        else:
            reason = "the nearest to the normal"
        if read > 1 and isinstance(self.incident, Feed):
            log.info("%s sweeps the angle of incidence, so each cell gets its own states", name)
        else:
            log.warning(
                "%s sweeps the angle of incidence, so the states are those at %s, which is %s; "
                "if that is a control of the cell, give it another name",
                *(name, setting, reason),
            )
        if read < offered and not isinstance(self.incident, PlaneWave):
            log.warning(
                "%s: %d of its %d angles of incidence lack some states or frequencies, and are "
                "left out; check that the file is complete",
                *(name, offered - read, offered),
            )

    def _degrees_from_wave(self, angle: Angle) -> tuple[float, float]:
        """The degrees from a plane wave's direction, or from the normal; then those in φ alone.

        The second settles ties: at θ = 0 every φ is one direction, with a polarisation of its own.
        """
        wave = self.incident if isinstance(self.incident, PlaneWave) else PlaneWave(0, 0)
        own = min(wave.theta, 180 - wave.theta), wave.phi
        theta, phi = completed(angle, own)
        apart = angle_between(unit_vector(theta, phi), unit_vector(*own))
        return round(float(apart), 6), abs((phi - wave.phi + 180) % 360 - 180)

    def _chosen_polarisation(self, name: str, title: str, values: list[str]) -> str:
        """The one of `values` to read, in lower case."""
        offered = {value.lower(): value for value in values}
        listed = " or ".join(list(offered.values())[:8])
        counts = Counter(map(str.lower, values))
        if counts[rarest := min(counts, key=counts.__getitem__)] < max(counts.values()):
            log.warning(
                "%s has fewer states for %r under %r than for another value; check that the file "
                "is complete, and that each polarisation is spelt in one way",
                *(name, offered[rarest][:30], title),
            )
        default = "te" if "te" in offered else next(iter(offered))
        chosen = default if self.polarisation is None else self.polarisation.lower()
        if chosen not in offered:
            raise InputError(
                f"{name} has no {self.polarisation!r} under {title!r}; give --polarisation {listed}"
            )
        if self.polarisation is None and len(offered) > 1:
            log.warning(
                "%s has the states for each value of %r, and those of %s are read; choose %s "
                "with --polarisation",
                *(name, title, offered[chosen], listed),
            )
        return chosen


def completed(
    angle: Angle, other: tuple[_Degrees, _Degrees]
) -> tuple[float | _Degrees, float | _Degrees]:
    """`angle`, with the θ or φ of `other` where it has none."""
    theta, phi = angle
    return other[0] if theta is None else theta, other[1] if phi is None else phi


def _title_matching(variables: Variables, pattern: str) -> str | None:
    return next((t for t in variables if re.fullmatch(pattern, parse_heading(t).name)), None)


def _states_recur(variables: Variables, titles: Sequence[str | None]) -> bool:
    """Whether a state that the other variables name comes with several values of `titles`."""
    varied = {title: values for title, values in variables.items() if len(set(values)) > 1}
    states = set(zip(*(values for t, values in varied.items() if t not in titles), strict=True))
    return 0 < len(states) < len(set(zip(*varied.values(), strict=True)))


def _polarisation_among(variables: Variables, may_name_states: bool) -> str | None:
    """The variable that is called so, or whose values are TE and TM, unless it names the states."""
    by_values = (t for t, values in variables.items() if all(map(TE_OR_TM.fullmatch, set(values))))
    title = _title_matching(variables, _POLARISATION) or next(by_values, None)
    if title is None or not all(variables[title]):
        return None
    angles = _swept_angles(variables)
    others = {t: values for t, values in variables.items() if t not in angles}
    names_states = len(set(variables[title])) > 1 and not _states_recur(others, [title])
    return None if may_name_states and names_states else title


def _swept_angles(variables: Variables) -> list[str | None]:
    """The titles of θ and of φ, or None for one that does not vary."""
    theta, phi = _title_matching(variables, _THETA), _title_matching(variables, _PHI)
    if phi and not theta and parse_heading(phi).name in ("phi", "φ"):
        phi = None  # Alone, it may well be the angle that the cell is turned by.
    return [title if title and len(set(variables[title])) > 1 else None for title in (theta, phi)]


def _angles_among(name: str, variables: Variables, may_name_states: bool) -> list[Angle]:
    """Each entry's angle of incidence, if the states are repeated at several."""
    titles = _swept_angles(variables)
    if not any(titles) or (may_name_states and not _states_recur(variables, titles)):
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
