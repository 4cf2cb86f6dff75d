"""What an array of like elements radiates: the element's pattern times the array factor."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from qbeam.antenna import forms
from qbeam.antenna.array import Array
from qbeam.antenna.directions import Direction
from qbeam.antenna.element import Element
from qbeam.antenna.quadrature import cap_rule
from qbeam.qubo.matrices import Matrix
from qbeam.support.arrays import Floats


class Radiator:
    """Radiated power as Hermitian forms in the weights, in units of one element's power."""

    def __init__(self, array: Array, element: Element) -> None:
        self.array, self.element = array, element

    @cached_property
    def total_form(self) -> Matrix:
        """B: all radiated power."""
        return forms.total_power(self.array, self.element)

    def cap_form(self, centre: Direction, half_angle: float) -> Matrix:
        """A: the power in a cap."""
        rule = cap_rule(centre, half_angle, self.array.diameter, self.element)
        return forms.power_toward(self.array, *rule)

    def form_toward(self, direction: Floats, scale: float) -> Matrix:
        """`scale` times the array factor's power toward one unit vector."""
        return forms.power_toward(self.array, direction[None], np.array([scale]))
