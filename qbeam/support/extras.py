"""Imports of optional dependencies."""

import importlib
import shutil
import sys
from pathlib import Path
from types import ModuleType

from qbeam.support.errors import InputError


def install_command(extra: str) -> str:
    """The command that adds an extra. It uses a path, as PyPI's `qbeam` is another program."""
    activated = Path(shutil.which("pip") or "").parent == Path(sys.executable).parent
    pip = "pip" if activated else f"{sys.executable} -m pip"
    return f'{pip} install ".[{extra}]"'


def import_extra(module: str, *, extra: str, feature: str, alternative: str = "") -> ModuleType:
    """Import `module`, or say which extra brings it and what works without it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{feature} needs the '{extra}' extra: run {install_command(extra)} "
            f"in qbeam's source folder{alternative and '; ' + alternative}"
        ) from error
