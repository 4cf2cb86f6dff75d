"""Discrete-phase beamforming for PIN-diode arrays and reconfigurable surfaces."""

__version__ = "0.1.0"
