"""The D-Wave client's exceptions, as messages that name a cause and a remedy."""

import re

from qbeam.solvers.ocean.secrets import OFFLINE_ALTERNATIVE, hide_tokens
from qbeam.support.errors import SolverError

_MAX_QUOTED_CHARACTERS = 300  # A proxy may answer with a whole web page.
_QUOTA = re.compile("quota|insufficient|remaining", re.IGNORECASE)


def explained(error: BaseException, kind: str, whereabouts: str = "") -> SolverError:
    """A new error for that of a `kind` of solver, with no link to it, as that holds the token."""
    return SolverError(f"{_explain(error, kind)}{whereabouts}; {OFFLINE_ALTERNATIVE}")


def was_refused(error: BaseException | None) -> bool:
    """Whether `error` is D-Wave's word that the problem did not run."""
    from dwave.cloud import exceptions as leap

    return isinstance(error, leap.SolverOfflineError | leap.SolverFailureError)


def _explain(error: BaseException, kind: str) -> str:
    import requests
    from dwave.cloud import exceptions as leap

    said = " ".join(hide_tokens(str(error)).split())[:_MAX_QUOTED_CHARACTERS]
    other = ", or choose another with the chip option" * (kind == "QPU")
    match error:
        case leap.SolverAuthenticationError():
            return "D-Wave rejected the API token: compare it with the one on your Leap dashboard"
        case leap.SolverNotFoundError():
            return (
                f"no matching {kind} is online for this token: "
                f"see `dwave solvers --list`, and try later{other}"
            )
        case leap.SolverOfflineError():
            return f"the {kind} went offline: try later{other}"
        case leap.SolverFailureError():
            subject = "your quota" if _QUOTA.search(said) else "the options, and the problem"
            return f"D-Wave refused the problem ({said}): check {subject} on the Leap dashboard"
        case TimeoutError() | leap.RequestTimeout() | leap.PollingTimeout() | requests.Timeout():
            return "D-Wave did not answer in time: try later, or raise the timeout option"
        case requests.ConnectionError():
            return f"the connection to D-Wave failed ({said}): check the network and any proxy"
        case leap.SAPIError(error_code=int(code)):
            remedy = "try later" if code == 429 or code >= 500 else "check your access in Leap"
            return f"D-Wave answered with HTTP {code} ({said}): {remedy}"
        case _:
            return f"the D-Wave client failed ({type(error).__name__}: {said})"
