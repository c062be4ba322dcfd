"""What --report and --plot write. Matplotlib is loaded only when a picture is drawn."""

from importlib import import_module

from jointq_client._errors import JointqError
from jointq_client._report.curves import size_curve_request, solve_curve_request
from jointq_client._report.pages.fit import fit_report
from jointq_client._report.pages.replay import replay_report
from jointq_client._report.pages.schedule import schedule_report
from jointq_client._report.pages.size import size_report
from jointq_client._report.pages.solve import solve_report
from jointq_client._report.pages.sweep import sweep_report
from jointq_client._report.report import Report

__all__ = [
    "Report",
    "fit_report",
    "replay_report",
    "require_plotting",
    "schedule_report",
    "size_curve_request",
    "size_report",
    "solve_curve_request",
    "solve_report",
    "sweep_report",
]


def require_plotting() -> None:
    """Call it before the work, so that a long solve does not end with nothing to draw it."""
    try:
        import_module("matplotlib")
    except ImportError:
        raise JointqError(
            "--report and --plot need matplotlib. Install jointq's plot extra, or run: "
            "pip install matplotlib"
        ) from None
    except ValueError as error:  # Such as an MPLBACKEND that a notebook left behind.
        raise JointqError(f"Matplotlib's settings keep it from starting: {error}") from None
