"""Writes a manifest: any object as YAML, and an autoscaler with its tuned settings."""

from collections.abc import Mapping, Sequence
from typing import Any

import yaml

from jointq.v1.autoscaler_pb2 import SIGNAL_CPU_UTILIZATION, Autoscaler
from jointq_client._files.kubernetes.autoscaler import KIND, REQUEST_ANNOTATION, SOURCES, Manifest
from jointq_client._files.kubernetes.nodes import Node
from jointq_client._files.kubernetes.quantities import quantity_text
from jointq_client._files.requests.tree import Items, Pairs
from jointq_client._wording import printable

#: Annotations that kubectl or the API server added. They describe the old settings.
_ADDED_BY_KUBERNETES = ("kubectl.kubernetes.io/", "autoscaling.alpha.kubernetes.io/")


class _Dumper(yaml.SafeDumper):
    """Quotes every string that kubectl's YAML might take for something else, such as y or 1e3."""


_Dumper.add_representer(
    str,
    lambda dumper, text: dumper.represent_scalar(
        "tag:yaml.org,2002:str", text, None if len(text) > 1 and text[0].isalpha() else '"'
    ),
)


def yaml_text(comments: Sequence[str], document: Mapping[str, Any]) -> str:
    heading = "".join(f"# {printable(comment)}\n" for comment in comments)
    return heading + yaml.dump(document, Dumper=_Dumper, sort_keys=False)


def tuned_manifest(manifest: Manifest, tuned: Autoscaler) -> dict[str, Any]:
    """Returns the manifest as version 2, with the tuned settings and no state of a cluster."""
    given, spec = manifest.document["metadata"], manifest.document["spec"]
    metadata = {key: _plain(given[key]) for key in ("name", "namespace", "labels")}
    metadata["annotations"] = {
        key: text
        for key, text in (_plain(given["annotations"]) or {}).items()
        if not key.startswith(_ADDED_BY_KUBERNETES) and key != REQUEST_ANNOTATION
    }
    requests = {metric.cpu_request for metric in manifest.autoscaler.metrics} - {0}
    if len(requests) == 1:
        metadata["annotations"][REQUEST_ANNOTATION] = quantity_text(requests.pop())
    metrics = _plain(spec["metrics"]) or [{"type": "Resource", "resource": {"name": "cpu"}}]
    for entry, metric in zip(metrics, tuned.metrics, strict=True):
        entry[SOURCES[entry["type"]]]["target"] = (
            {"type": "Utilization", "averageUtilization": round(metric.target)}
            if metric.signal == SIGNAL_CPU_UTILIZATION
            else {"type": "AverageValue", "averageValue": quantity_text(metric.target)}
        )
    behavior = {key: _rules(spec["behavior"][key]) for key in ("scaleUp", "scaleDown")}
    window = round(tuned.scale_down.stabilization_window)
    behavior["scaleDown"]["stabilizationWindowSeconds"] = window
    return {
        "apiVersion": "autoscaling/v2",
        "kind": KIND,
        "metadata": _without_empty(metadata),
        "spec": {
            "scaleTargetRef": _plain(spec["scaleTargetRef"]),
            "minReplicas": tuned.min_replicas,
            "maxReplicas": tuned.max_replicas,
            "metrics": metrics,
            "behavior": _without_empty(behavior),
        },
    }


def _rules(given: Node) -> dict[str, Any]:
    rules = _plain(given) or {}
    if window := given["stabilizationWindowSeconds"]:
        rules["stabilizationWindowSeconds"] = window.whole()
    for entry, policy in zip(rules.get("policies", ()), given["policies"], strict=True):
        entry |= {key: policy[key].whole() for key in ("value", "periodSeconds")}
    return rules


def _plain(node: Node) -> Any:
    """Returns it as dictionaries, lists and strings, with no nulls."""
    if isinstance(node.value, Pairs):
        return {str(key): _plain(node[key]) for key in node.names() if node[key]}
    if isinstance(node.value, Items):
        return [_plain(entry) for entry in node]
    return node.text() if node else None


def _without_empty(fields: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in fields.items() if value}
