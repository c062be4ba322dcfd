"""Autoscalers as people and kubectl write them, and the tuned manifest."""

import json
from pathlib import Path

import kubernetes_validate
import pytest
import yaml

from jointq.v1.autoscaler_pb2 import Autoscaler
from jointq_client import FileError, load_autoscaler
from jointq_client._files.kubernetes.autoscaler import read_manifest
from jointq_client._files.kubernetes.quantities import quantity
from jointq_client._files.kubernetes.signals import signal_of
from jointq_client._files.kubernetes.writing import tuned_manifest, yaml_text
from jointq_client._files.requests import filled

CLUSTER = Path(__file__).with_name("cluster.yaml")
HEAD = """\
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata: {name: web}
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: web}
  maxReplicas: 9
"""
V1 = HEAD.replace("/v2", "/v1")
DEPLOYMENT = """\
kind: Deployment
metadata: {name: web}
spec: {template: {spec: {containers: [%s]}}}
---
"""


def metric(kind, body):
    return f"{HEAD}  metrics:\n  - type: {kind}\n    {kind[0].lower()}{kind[1:]}: {{{body}}}\n"


def custom(name, kind="Pods", target="type: AverageValue, averageValue: 5"):
    return metric(kind, f"metric: {{name: {name}}}, target: {{{target}}}")


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "hpa.yaml").write_text(text)
        return tmp_path / "hpa.yaml"

    return save


def test_what_kubectl_prints(saved):
    policies = [
        {"unit": "percent", "value": 10, "period": 60},
        {"unit": "pods", "value": 5, "period": 90},
    ]
    expected = {
        "min_replicas": 2,
        "max_replicas": 40,
        "startup": 45,
        "metrics": [
            # The app's request, the proxy's limit and the sidecar's request.
            {"signal": "cpu_utilization", "target": 70, "cpu_request": 0.5 + 0.1 + 0.05},
            {"signal": "cpu_utilization", "target": 120, "cpu_request": 0.5},
            {"signal": "cpu_cores", "target": 0.75},
            {"signal": "in_flight", "target": 2.5},
            {"signal": "request_rate", "target": 1000, "is_external": True},
        ],
        "scale_up": {"stabilization_window": 0, "tolerance": 0, "select_policy": "max"},
        "scale_down": {"policies": policies, "tolerance": 0.05, "select_policy": "min"},
    }
    as_json = saved(json.dumps(yaml.safe_load(CLUSTER.read_text()), indent=4))
    for path in (CLUSTER, as_json):
        assert load_autoscaler(path, startup=45) == filled(Autoscaler(), expected)
    assert load_autoscaler(CLUSTER, cpu_request=3).metrics[1].cpu_request == 3


@pytest.mark.parametrize(
    ("text", "target", "cpu_request"),
    [
        (HEAD, 80, 0),
        (HEAD + "  metrics: []\n  behavior:\n  minReplicas: ~\n", 80, 0),
        (HEAD.replace("/v2", "/v2beta2"), 80, 0),
        (V1 + "  targetCPUUtilizationPercentage: 55\n", 55, 0),
        (
            "---\n# Source: a\n---\nkind: Secret\nk: !!binary aGk=\nk: 2\n---\n- 1\n"
            f"---\n{HEAD}...\n",
            80,
            0,
        ),
        (DEPLOYMENT % "{resources: {requests: {cpu: 1.5}}}" + HEAD, 80, 1.5),
        (DEPLOYMENT % "{name: app}" + HEAD, 80, 0),
        (DEPLOYMENT.replace("web", "db") % "{resources: {requests: {cpu: 1}}}" + HEAD, 80, 0),
    ],
)
def test_defaults_and_other_documents(saved, text, target, cpu_request):
    autoscaler = load_autoscaler(saved(text))
    assert (autoscaler.min_replicas, autoscaler.max_replicas) == (1, 9)
    assert [(m.target, m.cpu_request) for m in autoscaler.metrics] == [(target, cpu_request)]


def test_one_of_several_is_chosen_by_name(saved):
    other = HEAD.replace("{name: web}", "{name: api, namespace: shop}").replace(": 9", ": 4")
    path = saved(f"{HEAD}---\n{other}")
    with pytest.raises(FileError, match=r"several autoscalers\. Choose one of 'web', 'shop/api'"):
        load_autoscaler(path)
    found = [load_autoscaler(path, name=name).max_replicas for name in ("web", "api", "shop/api")]
    assert found == [9, 4, 4]


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        (metric("Resource", "name: memory, target: {averageValue: 1Gi}"), 9, "is 'memory'"),
        (metric("ContainerResource", "name: memory, container: a"), 9, "is 'memory'"),
        (custom("packets-per-second"), 9, "is 'packets-per-second', which a replay cannot"),
        (custom("queue_messages_ready", "External"), 9, "is 'queue_messages_ready'"),
        (custom("rps", "Object", "type: Value, value: 10k"), 9, "needs an AverageValue"),
        (custom("rps", target="averageValue: 5 rps"), 9, "must be a quantity"),
        (metric("Resource", "name: cpu, target: {averageUtilization: 70%}"), 9, "whole number"),
        (metric("Resource", "name: cpu"), 9, "averageUtilization is missing"),
        (HEAD + "  behaviour: {}\n", 7, "Did you mean behavior?"),
        (HEAD + "  behavior: {scaleUp: {selectPolicy: max}}\n", 7, "Max, Min or Disabled"),
        (HEAD + "  metrics: {type: Pods}\n", 7, "spec.metrics must be a list"),
        (HEAD + "  targetCPUUtilizationPercentage: 50\n", 7, "spec has no field"),
        (HEAD.replace("  maxReplicas: 9\n", ""), 5, "spec.maxReplicas is missing"),
        (HEAD.replace(": 9", ": {{ .Values.most }}"), 6, "helm template"),
        (HEAD.replace("/v2", "/v2beta1"), 1, "hpa.v2.autoscaling"),
        (
            V1.replace(
                "web}", "web, annotations: {autoscaling.alpha.kubernetes.io/metrics: x}}", 1
            ),
            3,
            "hpa.v2.autoscaling",
        ),
        (DEPLOYMENT % "{resources: {requests: {cpu: 1}}}, {name: b}" + HEAD, 3, "requests no CPU"),
        ("kind: ScaledObject\n", None, "keda-hpa-NAME"),
        ("", None, "there is no HorizontalPodAutoscaler"),
    ],
)
def test_a_refusal_names_its_cause(saved, text, line, words):
    with pytest.raises(FileError) as raised:
        load_autoscaler(saved(text))
    assert words in raised.value.reason
    assert raised.value.line == line


@pytest.mark.parametrize(
    ("signal", "names"),
    [
        (
            "in_flight",
            "http_requests_in_flight inflight-requests http_server_active_requests "
            "http_requests_inprogress concurrentRequests",
        ),
        (
            "request_rate",
            "http_requests requests-per-second nginx_http_requests_per_second rps api_qps "
            "istio_requests_per_second requestsPerSecond",
        ),
        (
            None,
            "failed_requests_per_second requests_per_minute vllm:num_requests_waiting "
            "http_request_duration_seconds nginx_active_connections in_flight_bytes corps",
        ),
    ],
)
def test_what_a_metric_s_name_says(signal, names):
    assert {name: signal_of(name) for name in names.split()} == dict.fromkeys(names.split(), signal)


def test_quantities():
    expected = {"500m": 0.5, "1.5k": 1500, "2Ki": 2048, "1e3": 1000, "1E": 1e18, ".25": 0.25}
    expected |= {"250000u": 0.25, "5K": None, "-1": None, "1,5": None, "": None}
    assert {text: quantity(text) for text in expected} == expected


@pytest.mark.parametrize("text", [CLUSTER.read_text(), V1], ids=["cluster", "v1"])
def test_a_tuned_manifest_is_valid_and_reads_back(saved, text):
    manifest = read_manifest(saved(text), name=None, cpu_request=1, signals={})
    tuned = Autoscaler()
    tuned.CopyFrom(manifest.autoscaler)
    tuned.min_replicas, tuned.scale_down.stabilization_window = 3, 120
    for entry, target in zip(tuned.metrics, (61, 105, 0.655, 2.18, 873), strict=False):
        entry.target = target
    written = yaml_text(["a\nkind: Pod"], tuned_manifest(manifest, tuned))
    document = yaml.safe_load(written)
    kubernetes_validate.validate(document, kubernetes_validate.latest_version(), strict=True)
    assert load_autoscaler(saved(written), cpu_request=1) == tuned
    assert "status" not in document
    if text != V1:
        # Unquoted, kubectl would read these as a number and as true.
        assert '\n    release: "1e3"\n  annotations:\n    owner: "y"\n' in written
        assert document["metadata"]["annotations"] == {"owner": "y", "jointq/cpu-request": "1"}
