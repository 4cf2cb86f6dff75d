"""Referring S-parameters, and the patterns found with them, to one real impedance R.

A port of impedance z has the incident wave a = k·(V + z·I) / 2, where k depends on how its waves
are defined. Against R, with the new waves a′ and the new matrix S′,

    a = T·a′,    T = k·((R + z) + (R − z)·S′) / (2√R).

The field is F·a, so the patterns of ports that end in R are F·T.
"""

from __future__ import annotations

from typing import Literal, NamedTuple

import numpy as np

from qbeam.antenna.frequency import Sweep
from qbeam.antenna.geometry.directions import single_waves
from qbeam.antenna.patterns.embedded import EmbeddedArray
from qbeam.support.arrays import Complexes, Floats
from qbeam.support.memory import require_memory

Waves = Literal["traveling", "power", "pseudo"]


class SParameters(NamedTuple):
    """A network of n ports at F rising `frequencies`, each port against an impedance of its own.

    Attributes
    ----------
    matrices : (F, n, n)
    impedances : (F, n)
        In ohms.
    waves
        How waves are defined, by scikit-rf's names. All agree where impedances are real.
    ports
        The ports' names, if they are known.
    """

    frequencies: Floats
    matrices: Complexes
    impedances: Complexes
    waves: Waves = "traveling"
    ports: tuple[str, ...] | None = None

    def of_ports(self, kept: list[int]) -> SParameters:
        """The network between some ports, while the others end in their own impedances."""
        return self._replace(
            matrices=self.matrices[:, kept][:, :, kept],
            impedances=self.impedances[:, kept],
            ports=self.ports and tuple(self.ports[port] for port in kept),
        )

    def at(self, frequencies: Floats) -> SParameters:
        """The network at other frequencies. Beyond its own, it stays as it is at the nearest."""
        within = np.clip(frequencies, *self.frequencies[[0, -1]])
        swept = self.frequencies > 0

        def resampled(values: Complexes) -> Complexes:
            sweep = Sweep(self.frequencies[swept], values[swept], "the S-parameters")
            return np.array([sweep.at(max(hertz, sweep.frequencies[0])) for hertz in within])

        matrices, impedances = resampled(self.matrices), resampled(self.impedances)
        return SParameters(frequencies, matrices, impedances, self.waves, self.ports)

    def usual_impedance(self, frequency: float | None = None) -> float:
        """The median of the ports' resistances, at `frequency` or over all."""
        network = self if frequency is None else self.at(np.array([frequency]))
        return float(np.median(network.impedances.real))

    def is_against(self, impedance: float) -> bool:
        """Whether every port has this impedance at every frequency."""
        return np.allclose(self.impedances, impedance, rtol=1e-6, atol=0)

    def against(self, impedance: float) -> Complexes:
        """The matrices, renormalised to one real impedance."""
        if self.is_against(impedance):
            return self.matrices
        from skrf.network import renormalize_s

        require_memory(
            12 * self.matrices.nbytes, "renormalising S-parameters", "export them renormalised"
        )
        return renormalize_s(self.matrices, self.impedances, impedance, "power", self.waves)

    def incident_waves(self, impedance: float) -> Complexes:
        """T, shaped (F, n, n): the ports' own incident waves, from those against `impedance`."""
        own = self.impedances[..., None]
        scale = {
            "traveling": 1 / np.sqrt(own),
            "power": 1 / np.sqrt(own.real),
            "pseudo": np.sqrt(own.real) / np.abs(own),
        }[self.waves]
        direct = (impedance + own) * np.eye(own.shape[1])
        returned = (impedance - own) * self.against(impedance)
        return scale * (direct + returned) / (2 * np.sqrt(impedance))


def terminated(array: EmbeddedArray, network: SParameters, impedance: float) -> EmbeddedArray:
    """The patterns that `array` has once the ports of its `network` all end in `impedance`."""
    if array.impedance == impedance:
        return array
    if array.impedance is not None:
        ohms = np.full_like(network.impedances, array.impedance)
        network = SParameters(network.frequencies, network.against(array.impedance), ohms)
    own = array.frequency or network.frequencies[0]
    frequencies = array.sweep.frequencies if array.sweep else np.array([own])
    fields = np.array(array.sweep.values if array.sweep else array.fields[None])
    directions = array.sphere.directions.reshape(-1, 3)
    mixtures = network.at(frequencies).incident_waves(impedance).astype(fields.dtype)
    for patterns, hertz, mixture in zip(fields, frequencies, mixtures, strict=True):
        # Patterns add up only while their phases refer to one origin.
        shifts = single_waves(array.positions * hertz / own, directions).T
        shifts = shifts.reshape(*patterns.shape[:-1], 1)
        patterns[:] = np.tensordot(mixture.T, patterns * shifts, 1) * shifts.conj()
    return array.with_fields(fields, impedance)
