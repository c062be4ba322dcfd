"""`jointq replay --autoscaler` and `jointq schedule --keda`, against a real server."""

import json
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import kubernetes_validate
import numpy as np
import pytest
import yaml
from croniter import croniter

import jointq_solver as jq
from jointq_client import load_autoscaler
from tests.solver.autoscaling.test_tuning import OBJECTIVE, traffic, wave

MANIFEST = """\
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata: {name: web}
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: web}
  minReplicas: 2
  maxReplicas: 40
  metrics:
  - type: Pods
    pods:
      metric: {name: rps}
      target: {type: AverageValue, averageValue: 500m}
"""
ON_CPU = f"""\
{MANIFEST.partition("  metrics:")[0]}\
---
kind: Deployment
metadata: {{name: web}}
spec: {{template: {{spec: {{containers: [resources: {{requests: {{cpu: 400m}}}}]}}}}}}
"""
LOG = traffic(wave, 1, seconds=1800)
SAME = jq.Autoscaler(40, [jq.ScalingMetric("request_rate", 0.5)], min_replicas=2, startup=45)


@pytest.fixture
def replay(run):
    rows = (f"{time!r},{service!r}\n" for time, service in np.transpose(LOG).tolist())
    Path("log.csv").write_text("arrival,service\n" + "".join(rows))
    Path("model.yaml").write_text("model: {servers: 4}")

    def replay(*flags, manifest=MANIFEST, status=0):
        Path("hpa.yaml").write_text(manifest)
        result = run("replay", "model.yaml", "log.csv", "--autoscaler", "hpa.yaml", *flags)
        assert result.exit_code == status, result.stderr
        return result

    return replay


def test_the_json_has_the_library_s_figures(replay):
    found = json.loads(replay("--startup=45s", "--objective", OBJECTIVE, "--json").stdout)
    expected = jq.replay(jq.Model([], servers=4), LOG, autoscaler=SAME, objectives=OBJECTIVE)
    assert found["server_hours"] == pytest.approx(expected.server_hours)
    assert [i["servers"] for i in found["intervals"]] == pytest.approx(
        [i.servers for i in expected.intervals]
    )
    for run, same in zip(found["autoscaling"]["runs"], expected.autoscaling.runs, strict=True):
        assert run["scaling"] == f"SCALING_{same.scaling.upper()}"
        assert run["pod_hours"] == pytest.approx(same.pod_hours)
        assert run["objectives"][0]["failed_minutes"] == same.objectives[0].failed_minutes


def test_both_clients_take_a_manifest_or_a_dictionary(call, server, tmp_path):
    (tmp_path / "hpa.yaml").write_text(MANIFEST)
    written_out = {"min_replicas": 2, "max_replicas": 40, "startup": 45}
    written_out["metrics"] = [{"signal": "request_rate", "target": 0.5}]
    hours = jq.replay(jq.Model([], servers=4), LOG, autoscaler=SAME).autoscaling.runs[0].pod_hours
    for autoscaler in (load_autoscaler(tmp_path / "hpa.yaml", startup=45), written_out):
        keywords = {"autoscaler": autoscaler, "objectives": [OBJECTIVE]}
        found = call(server.address, "replay", {"model": {"servers": 4}}, LOG, keywords=keywords)
        assert len(found.autoscaling.runs) == 3
        assert found.autoscaling.runs[0].pod_hours == hours


@pytest.mark.parametrize(
    "manifest", [pytest.param(MANIFEST, marks=pytest.mark.slow), ON_CPU], ids=["rate", "cpu"]
)
def test_the_tuned_manifest_is_valid_and_gives_the_same_replay(replay, manifest):
    flags = ["--startup=45", "--objective", OBJECTIVE]
    tuning = replay(*flags, "--tune", "--json", "--out=tuned.yaml", manifest=manifest)
    tuned = json.loads(tuning.stdout)
    text = Path("tuned.yaml").read_text()
    kubernetes_validate.validate(yaml.safe_load(text), "1.30", strict=True)
    again = json.loads(replay(*flags, "--json", manifest=text).stdout)
    ours, given, *_ = tuned["autoscaling"]["runs"]
    assert again["autoscaling"]["runs"][0] == ours
    assert ours["pod_hours"] < given["pod_hours"]


@pytest.mark.slow
def test_the_text_and_the_report_of_a_tuning(replay):
    flags = ["--startup=45", "--objective", OBJECTIVE, "--tune", "--report=r.html", "--plot=p.png"]
    printed = replay(*flags).stdout
    assert yaml.safe_load(printed[printed.index("# Tuned by") :])["metadata"] == {"name": "web"}
    page = Path("r.html").read_text()
    for words in ("tuned autoscaler", "autoscaler as given", "best constant fleet", "schedule"):
        assert words in printed
        assert words in page


def test_an_impossible_tuning_writes_no_manifest(replay):
    flags = ["--objective", OBJECTIVE, "--tune", "--out=tuned.yaml"]
    result = replay(*flags, manifest=MANIFEST.replace("40", "5"), status=1)
    assert f"The autoscaler misses {OBJECTIVE}" in result.stdout
    assert f"The autoscaler failed {OBJECTIVE} longest in:" in result.stdout
    assert "Raise maxReplicas" in result.stderr
    assert "Give the time that they take with --startup" in result.stderr
    assert not Path("tuned.yaml").exists()


def test_the_advice_for_an_unknown_metric_works(replay):
    renamed = MANIFEST.replace("rps", "hits")
    assert "--signal NAME=request_rate" in replay(manifest=renamed, status=1).stderr
    assert replay("--signal=hits=request_rate", manifest=renamed).stdout == replay().stdout
    assert "the autoscaler has only 'rps'" in replay("--signal=rsp=in_flight", status=1).stderr


@pytest.mark.slow
def test_a_log_of_pods_that_came_and_went_gives_the_replay_of_its_own_work(replay):
    free_at, rows = {}, ["arrival,latency,pod\n"]
    for row, (time, work) in enumerate(np.transpose(LOG).tolist()):
        pod = row % int(2 * wave(time // 60 * 60))
        free_at[pod] = max(time, free_at.get(pod, 0)) + work
        rows.append(f"{time!r},{free_at[pod] - time!r},web-{pod}\n")
    Path("model.yaml").write_text("model: {servers: 4, dispatch: round_robin}")
    expected = json.loads(replay("--json").stdout)
    Path("log.csv").write_text("".join(rows))
    found = json.loads(replay("--json", "--server-column=pod").stdout)
    assert found["server_hours"] == pytest.approx(expected["server_hours"])
    assert found["summary"]["wait"]["mean"] == pytest.approx(expected["summary"]["wait"]["mean"])


def test_a_selector_is_said_to_be_ignored(replay):
    selective = MANIFEST.replace("{name: rps}", "{name: rps, selector: {matchLabels: {verb: GET}}}")
    assert "every request in the log towards 'rps'" in replay(manifest=selective).stderr
    assert "selector" not in replay().stderr


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (
            "minReplicas: 2",
            "minReplicas: 0",
            "hpa.yaml, line 6: spec.minReplicas: must be at least 1",
        ),
        ("500m", "0", "line 12: spec.metrics[0].pods.target.averageValue: must be above 0"),
    ],
)
def test_the_server_s_faults_come_with_their_line(replay, old, new, words):
    assert words in replay(manifest=MANIFEST.replace(old, new), status=1).stderr


def test_flags_that_do_not_go_together(replay, run):
    assert "--tune needs an --objective" in replay("--tune", status=2).stderr
    assert "needs --autoscaler" in run("replay", "model.yaml", "log.csv", "--startup=4").stderr
    overwriting = replay("--tune", "--objective", OBJECTIVE, "--out=hpa.yaml", status=1)
    assert "it is the input" in overwriting.stderr


def write_days(zone, days):
    """From a Monday, so many customers come together in each hour. None come at 03:00."""
    monday = datetime(2025, 3, 3, tzinfo=zone)
    counts = [0 if hour % 24 == 3 else 1 + hour % 24 // 6 + hour // 24 for hour in range(24 * days)]
    rows = [
        f"{(monday + timedelta(hours=hour, minutes=minute, seconds=turn / 8)).isoformat()},30\n"
        for hour, count in enumerate(counts)
        for minute in range(0, 60, 10)
        for turn in range(count)
    ]
    Path("days.csv").write_text("arrival,service\n" + "".join(rows))
    return monday, counts


def pods_by_keda(spec, moment):
    """A trigger is active if its next end comes before its next start."""
    wanted = [spec["minReplicaCount"]]
    for trigger in (trigger["metadata"] for trigger in spec["triggers"]):
        now = moment.astimezone(ZoneInfo(trigger["timezone"]))
        start, end = (croniter(trigger[key], now).get_next(datetime) for key in ("start", "end"))
        assert start != end
        wanted.append(int(trigger["desiredReplicas"]) * (end < start))
    return min(max(wanted), spec["maxReplicaCount"])


@pytest.mark.parametrize(
    ("zone", "flags", "days"),
    [
        pytest.param("Asia/Kolkata", [], 1, marks=pytest.mark.slow),
        ("America/New_York", ["--zone=America/New_York"], 1),
        pytest.param("Asia/Tokyo", ["--cycle=week"], 7, marks=pytest.mark.slow),
    ],
)
def test_keda_s_triggers_run_the_plan_and_rise_early(run, zone, flags, days):
    monday, counts = write_days(ZoneInfo(zone), days)
    flags = [*flags, "--every=1h", "--keda=keda.yaml", "--startup=45s", "--deployment=web"]
    result = run("schedule", "days.csv", "--objective=wait.mean<=0", *flags)
    assert result.exit_code == 0, result.stderr
    spec = yaml.safe_load(Path("keda.yaml").read_text())["spec"]
    assert spec["scaleTargetRef"] == {"name": "web"}
    for hour, count in enumerate(counts):
        start = monday + timedelta(hours=hour)
        assert pods_by_keda(spec, start + timedelta(seconds=1)) == count
        assert pods_by_keda(spec, start - timedelta(seconds=75)) == max(count, counts[hour - 1])
        assert pods_by_keda(spec, start - timedelta(seconds=130)) == counts[hour - 1]
    assert ("are in UTC" in result.stderr) == (zone != "America/New_York")


def test_keda_holds_a_constant_plan(run):
    rows = (f"{600 * row},30\n" for row in range(2 * 144))
    Path("days.csv").write_text("arrival,service\n" + "".join(rows))
    assert not run("schedule", "days.csv", "--objective=wait.mean<=0", "--keda=k.yaml").exit_code
    spec = yaml.safe_load(Path("k.yaml").read_text())["spec"] | {"minReplicaCount": 0}
    assert {pods_by_keda(spec, datetime(2025, 3, 3, hour, tzinfo=UTC)) for hour in range(24)} == {1}


def test_keda_refuses_a_log_of_a_part_of_the_day(run):
    Path("hour.csv").write_text("arrival,service\n" + "".join(f"{60 * n},30\n" for n in range(60)))
    result = run("schedule", "hour.csv", "--objective=wait.mean<=0", "--keda=k.yaml")
    assert "covers the whole cycle" in result.stderr
    assert result.stdout
    assert not Path("k.yaml").exists()
