"""Discrete-phase beamforming for PIN-diode arrays and reconfigurable surfaces.

The names in `__all__` are the public interface; the modules behind them are private. Each is
imported on first use, so that the command line starts quickly.
"""

import importlib
from typing import Any

__version__ = "0.1.0"

_EXPORTS = {
    "model.array": ["Array"],
    "model.target": ["Avoid", "Cap"],
    "model.illumination": ["Feed", "PlaneWave"],
    "model.problem": ["Problem"],
    "model.beam": ["Beam"],
    "model.baselines": ["continuous_optimum", "quantised_optimum", "rounded_steering"],
    "driver.optimize": ["optimize"],
    "driver.result": ["Result", "Step", "evaluate"],
    "solvers.protocol": ["Budget", "Solver"],
    "solvers.registry": ["available_solvers", "get_solver"],
    "solvers.sa": ["EarlyStopAnnealer"],
    "support.errors": ["InputError", "QbeamError", "SolverError", "TooLargeError"],
}
_HOME = {name: module for module, names in _EXPORTS.items() for name in names}


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module 'qbeam' has no attribute {name!r}")
    return getattr(importlib.import_module(f"qbeam.{_HOME[name]}"), name)
