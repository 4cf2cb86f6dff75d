"""Discrete-phase beamforming for PIN-diode arrays and reconfigurable surfaces.

The names in `__all__` are the public interface, and the modules behind them are private.
`__init__.pyi` lists them. Each is imported on first use, so the command line starts quickly.
"""

import lazy_loader

__version__ = "0.1.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
