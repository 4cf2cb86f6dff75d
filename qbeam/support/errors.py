"""The exceptions that qbeam raises on purpose. Each message names a cause and a remedy."""

from typing import Any


class QbeamError(Exception):
    """Base of every error that qbeam reports without a traceback."""


class InputError(QbeamError, ValueError):
    """An argument or a file is unusable."""


class TooLargeError(InputError):
    """A problem is past a stated limit. `max_variables` is set when the limit is a solver's."""

    def __init__(self, message: str, max_variables: int | None = None) -> None:
        super().__init__(message)
        self.max_variables = max_variables


class SolverError(QbeamError):
    """A solver failed. `result` is the `Result` of the steps before that, if there were any."""

    result: Any = None
