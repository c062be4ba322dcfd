"""The words that the terminal and the report share about a fit, above all its verdict."""

import math
from typing import NamedTuple

from jointq.v1.fit_pb2 import Fit, FitReport
from jointq.v1.notice_pb2 import SEVERITY_NOTE
from jointq_client._results.notices import notices_of, with_code
from jointq_client._wording import load, rate_text, time_text

_WRONG_STATION = "its servers do not explain the log's latencies"
_WRONG_UNIT = "a unit may have been misread"
_OTHER_FLEET = "the log suggests other servers than the model has"
_UNSTEADY = "the traffic changes within the log"
_ESTIMATED = "the service times are only estimated"
_GUESSED = "the servers were partly guessed"

#: By the code of a warning: why no number of servers should be taken from the model.
_FAULTS = {
    "shared_bottleneck": "something behind all servers slows them, and more will not cure that",
    "log_not_one_line": _WRONG_STATION,
    "fleet_does_not_explain_log": _WRONG_STATION,
    "replay_misses_log": _WRONG_STATION,
    "token_replay_misses": "a replay with its costs does not match the measurements",
    "log_contradicts_slots": "the log has more requests at once than its slots allow",
    "log_service_includes_wait": "the service times seem to include waiting",
    "trace_overloaded": "the log has more work than its servers can do",
}
#: Likewise, why an answer may be off. Every other warning also asks for care.
_DOUBTS = {
    "log_load_implausible": _WRONG_UNIT,
    "log_service_implausible": _WRONG_UNIT,
    "model_disagrees_with_replay": "its waits differ from a replay's at some loads",
    "work_depends_on_crowd": "requests take longer in a crowd than its servers explain",
    "work_estimated": _ESTIMATED,
    "log_service_estimated": _ESTIMATED,
    "log_latency_as_service": "the service times may include waiting",
    "log_suggests_pod": _OTHER_FLEET,
    "log_suggests_dispatch": _OTHER_FLEET,
    "log_suggests_servers": _OTHER_FLEET,
    "log_contradicts_servers": _OTHER_FLEET,
    "log_has_other_servers": _OTHER_FLEET,
    "log_servers_assumed": _GUESSED,
    "one_server_assumed": _GUESSED,
    "slots_never_filled": "the log does not show how many requests a server can run at once",
    "throughput_falls": "the log does not show well how requests slow each other",
    "dispatch_guessed": _GUESSED,
    "traffic_drifts": _UNSTEADY,
    "periods_disagree": _UNSTEADY,
    "token_limits_assumed": _GUESSED,
    "token_servers_not_named": _GUESSED,
    "first_token_not_measured": "the first token was not measured",
    "load_test_of_one_shape": "the test has only one size of request",
    "token_log_overloaded": "the log has more work than its servers could keep up with",
    "token_log_short": "the log is short",
    "few_rows": "the log is short",
    "few_rows_in_class": "some classes have few rows",
}
_OTHER_DOUBT = "something about the log needs checking"
#: A mean wait that is off by this factor at the log's own load is more than a doubt.
_FAR = 2
#: The warnings give the rest.
_MOST_REASONS = 3


class Verdict(NamedTuple):
    #: One sentence, with the reasons.
    judgement: str
    #: How near the model is to a replay of its log. Empty if a fault makes that beside the point.
    evidence: str

    def __str__(self) -> str:
        return " ".join(filter(None, self))


def verdict(fit: Fit) -> Verdict:
    """Returns the verdict, which follows from the fit's warnings and those of reading its log."""
    codes = [notice.code for notice in notices_of(fit) if notice.severity != SEVERITY_NOTE]
    faults = [reason for code, reason in _FAULTS.items() if code in codes]
    if "model_disagrees_with_replay" in codes and _is_far_at_own_load(fit):
        faults.append("its waits are far from a replay's at the log's own load")
    if faults:
        return Verdict(f"Do not trust this model yet: {_joined(faults)}. See the warnings.", "")
    doubts = [reason for code, reason in _DOUBTS.items() if code in codes]
    doubts += [_OTHER_DOUBT for code in codes if code not in _DOUBTS]
    judgement = "This model can be trusted for traffic like this log's. Another day may differ."
    if not fit.model.classes:
        judgement = "This model can be trusted for requests and loads like this test's."
    if with_code(fit, "sampled_from_counts"):
        doubts.insert(0, "the log has only counts, so the single requests were drawn at random")
    if doubts:
        judgement = f"Use this model with care: {_joined(doubts)}."
        judgement += " See the warnings." * bool(codes)
    return Verdict(judgement, _agreement(fit.report))


def _is_far_at_own_load(fit: Fit) -> bool:
    facts = with_code(fit, "model_disagrees_with_replay")[0].fields.fields
    least, most = sorted(facts[name].number_value for name in ("model_mean", "replay_mean"))
    is_own = math.isclose(facts["utilization"].number_value, fit.report.utilization)
    return is_own and most > _FAR * least


def _joined(reasons: list[str]) -> str:
    return "; ".join(list(dict.fromkeys(reasons))[:_MOST_REASONS])


def _agreement(report: FitReport) -> str:
    if not report.waits:
        return ""
    row = min(report.waits, key=lambda row: abs(row.utilization - report.utilization))
    where = "the log's load" if row.speed == 1 else f"a load of {load(row.utilization)}"
    what = "time to the first token" if report.per_token else "wait"
    return (
        f"At {where}, the model's mean {what} is {time_text(row.model.mean)} and its p99 "
        f"{time_text(row.model.p99)}; a replay of the log gives {time_text(row.replay.mean)} and "
        f"{time_text(row.replay.p99)}."
    )


def class_rows(report: FitReport) -> list[list[str]]:
    total = sum(fitted.arrival_rate for fitted in report.classes)
    return [
        [
            fitted.name,
            f"{fitted.customers:,}",
            rate_text(fitted.arrival_rate, like=total),
            rate_text(fitted.model_arrival_rate, like=total),
            *map(load, (fitted.utilization, fitted.model_utilization)),
            f"{fitted.mean_batch:,.2f}",
            time_text(fitted.mean_service),
            f"{fitted.service_cv:.2f}",
        ]
        for fitted in report.classes
    ]
