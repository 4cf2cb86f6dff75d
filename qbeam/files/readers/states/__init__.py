"""The weight of each state, from measurements and simulations."""

from qbeam.files.readers.states.read import read_states

__all__ = ["read_states"]
