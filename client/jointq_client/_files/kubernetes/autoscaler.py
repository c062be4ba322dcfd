"""Reads a HorizontalPodAutoscaler, and its pods' CPU request if the same file has them."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from jointq.v1 import autoscaler_pb2 as pb
from jointq.v1.autoscaler_pb2 import Autoscaler, ScalingMetric, ScalingPolicy, ScalingRules
from jointq_client._errors import FileError
from jointq_client._files.kubernetes.nodes import Node, objects
from jointq_client._files.kubernetes.signals import SIGNALS, signal_of
from jointq_client._files.requests import MAX_FILE_BYTES
from jointq_client._files.requests.tree import InputError
from jointq_client._files.text import read_text, source_name
from jointq_client._wording import listed, quoted

KIND = "HorizontalPodAutoscaler"
#: The key that holds the details of each type of metric.
SOURCES = {
    "Resource": "resource",
    "ContainerResource": "containerResource",
    "Pods": "pods",
    "Object": "object",
    "External": "external",
}
#: A tuned manifest has no Deployment, so it keeps the pods' CPU request in this annotation.
REQUEST_ANNOTATION = "jointq/cpu-request"
#: Kubernetes' target for an autoscaler that has no metric.
_DEFAULT_UTILIZATION = 80
#: Version 1 keeps in these annotations what it has no fields for.
_HIDDEN_IN_V1 = (
    "autoscaling.alpha.kubernetes.io/metrics",
    "autoscaling.alpha.kubernetes.io/behavior",
)
_AS_V2 = "Print it as version 2, with `kubectl get hpa.v2.autoscaling NAME -o yaml`."
_SUPPORTED = "A replay knows CPU, requests in flight and requests a second."


@dataclass(frozen=True)
class Manifest:
    """An autoscaler, and where it came from."""

    file: str
    autoscaler: Autoscaler
    document: Node
    #: For fields of the message, such as "scale_up.tolerance", the value that gave each.
    origins: Mapping[str, Node]
    #: The name of each metric, as the file has it.
    metric_names: Sequence[str]

    @property
    def name(self) -> str:
        return _full_name(self.document)

    @property
    def selective_metrics(self) -> list[str]:
        """The names of the metrics that count only what a label selector matches."""
        metrics = [each[SOURCES[each["type"].text()]] for each in self.document["spec"]["metrics"]]
        return [each["metric"]["name"].text() for each in metrics if each["metric"]["selector"]]


def load_autoscaler(
    path: str | os.PathLike[str],
    *,
    startup: float = 0.0,
    name: str | None = None,
    cpu_request: float | None = None,
    signals: Mapping[str, str] | None = None,
) -> Autoscaler:
    """Read a Kubernetes HorizontalPodAutoscaler, for `Client.replay`.

    Parameters
    ----------
    path : path
        YAML or JSON, or "-" for standard input. It may hold other objects too.
    startup : float, default 0
        Seconds from the decision to add a pod until it serves.
    name : str, optional
        Which one to read if there are several: its name, or "namespace/name".
    cpu_request : float, optional
        The cores that a pod requests. Default: what the autoscaler's Deployment requests, if it is
        in the file, or what a tuned manifest was tuned for, or else the model's `cores`.
    signals : mapping of str to str, optional
        "in_flight" or "request_rate", for each custom metric whose name does not say which it is.

    Returns
    -------
    Autoscaler

    Raises
    ------
    FileError
        With the line, if there is no autoscaler or a replay does not know one of its metrics.
    """
    manifest = read_manifest(path, name=name, cpu_request=cpu_request, signals=signals or {})
    manifest.autoscaler.startup = startup
    return manifest.autoscaler


def read_manifest(
    path: str | os.PathLike[str],
    *,
    name: str | None,
    cpu_request: float | None,
    signals: Mapping[str, str],
) -> Manifest:
    """Raises FileError, with the line at fault."""
    file = source_name(path)
    try:
        found = list(objects(read_text(path, MAX_FILE_BYTES)))
        document = _choose(found, name)
        pods, noted = _pods_of(document, found), document["metadata"]["annotations"]
        if cpu_request is None and not pods and noted[REQUEST_ANNOTATION]:
            cpu_request = noted[REQUEST_ANNOTATION].quantity()
        reader = _Reader(pods, cpu_request, signals)
        autoscaler = reader.autoscaler(document)
        if unknown := [each for each in signals if each not in reader.names]:
            reason = f"a signal is given for {listed(unknown)}, but the autoscaler has only"
            raise InputError(f"{reason} {listed(reader.names)}.", None)
        return Manifest(file, autoscaler, document, reader.origins, reader.names)
    except InputError as error:
        raise FileError(file, error.reason, error.line) from None


def _full_name(document: Node) -> str:
    """Returns "namespace/name", or the name alone."""
    return "/".join(
        filter(None, (document["metadata"][key].text() for key in ("namespace", "name")))
    )


def _choose(found: Sequence[Node], name: str | None) -> Node:
    autoscalers = [document for document in found if document["kind"].value == KIND]
    if not autoscalers:
        kinds = list(dict.fromkeys(str(each["kind"].value) for each in found if each["kind"]))
        reason = f"there is no {KIND} in it" + f", only {listed(kinds)}" * bool(kinds)
        advice = "`kubectl get hpa NAME -o yaml` prints one"
        if "ScaledObject" in kinds:
            advice = "`kubectl get hpa keda-hpa-NAME -o yaml` prints the one that KEDA makes"
        raise InputError(f"{reason}. {advice}.", None)
    chosen = [
        each
        for each in autoscalers
        if name in (None, _full_name(each), each["metadata"]["name"].value)
    ]
    if len(chosen) != 1:
        fault = "there are several autoscalers" if chosen else f"none is called {name!r}"
        names = listed(list(map(_full_name, chosen or autoscalers)))
        raise InputError(f"{fault}. Choose one of {names} with --autoscaler-name.", None)
    return chosen[0]


def _pods_of(autoscaler: Node, found: Sequence[Node]) -> Node:
    """Returns the spec of the pods that it scales, which is absent if they are not in the file."""
    target, namespace = autoscaler["spec"]["scaleTargetRef"], autoscaler["metadata"]["namespace"]
    for each in found:
        if target["kind"] and each["kind"].value == target["kind"].value:
            name, its_namespace = each["metadata"]["name"], each["metadata"]["namespace"]
            is_elsewhere = namespace and its_namespace and namespace.value != its_namespace.value
            if name.value == target["name"].value and not is_elsewhere:
                return each["spec"]["template"]["spec"]
    return Node(None)


class _Reader:
    """Reads values of the right type. Whether they are in range is for the server to say."""

    def __init__(self, pods: Node, cpu_request: float | None, signals: Mapping[str, str]) -> None:
        self._pods, self._cpu_request, self._signals = pods, cpu_request, signals
        self._containers: set[str] = set()
        self.origins: dict[str, Node] = {}
        self.names: list[str] = []

    def autoscaler(self, document: Node) -> Autoscaler:
        version, spec = document["apiVersion"], document["spec"]
        if version.value == "autoscaling/v2beta1":
            raise version.fault(f"is autoscaling/v2beta1, which Kubernetes has removed. {_AS_V2}")
        is_v1 = version.word(["autoscaling/v2", "autoscaling/v2beta2", "autoscaling/v1"])[-1] == "1"
        for key in _HIDDEN_IN_V1 if is_v1 else ():
            if annotation := document["metadata"]["annotations"][key]:
                raise annotation.fault(f"holds settings that version 1 has no field for. {_AS_V2}")
        others = ["targetCPUUtilizationPercentage"] if is_v1 else ["metrics", "behavior"]
        spec.only("scaleTargetRef", "minReplicas", "maxReplicas", *others)
        behavior = spec["behavior"].only("scaleUp", "scaleDown")
        least = self._field("min_replicas", spec["minReplicas"])
        return Autoscaler(
            max_replicas=self._field("max_replicas", spec["maxReplicas"]).whole(),
            min_replicas=least.whole() if least else 1,
            metrics=[self._metric(metric) for metric in spec["metrics"]]
            or [self._only_metric(spec["targetCPUUtilizationPercentage"])],
            scale_up=self._rules("scale_up", behavior["scaleUp"]),
            scale_down=self._rules("scale_down", behavior["scaleDown"]),
        )

    def _field(self, field: str, node: Node) -> Node:
        self.origins[field] = node
        return node

    def _only_metric(self, percentage: Node) -> ScalingMetric:
        self.names.append("cpu")
        self._field("metrics[0].target", percentage)
        return ScalingMetric(
            signal=pb.SIGNAL_CPU_UTILIZATION,
            target=percentage.whole() if percentage else _DEFAULT_UTILIZATION,
            cpu_request=self._request(Node(None)),
        )

    def _metric(self, metric: Node) -> ScalingMetric:
        kind, field = metric["type"].word(list(SOURCES)), f"metrics[{len(self.names)}].target"
        source, is_resource = metric.only("type", SOURCES[kind])[SOURCES[kind]], "Resource" in kind
        name = source["name"] if is_resource else source["metric"]["name"]
        if not name:
            raise name.fault("is missing.")
        self.names.append(name.text())
        signal = self._resource(source) if is_resource else self._custom(name)
        target = source["target"].only("type", "averageUtilization", "averageValue", "value")
        if is_resource and not target["averageValue"]:
            return ScalingMetric(
                signal=pb.SIGNAL_CPU_UTILIZATION,
                target=self._field(field, target["averageUtilization"]).whole(),
                cpu_request=self._request(source["container"]),
            )
        if target["value"] and not target["averageValue"]:
            raise target.fault(
                f"of the metric {quoted(name.text())} is a Value for the whole fleet, which more "
                "pods need not lower. A replay needs an AverageValue, which is for each pod."
            )
        return ScalingMetric(
            signal=pb.Signal.Value(f"SIGNAL_{signal.upper()}"),
            target=self._field(field, target["averageValue"]).quantity(),
            is_external=kind in ("Object", "External"),
        )

    def _resource(self, source: Node) -> str:
        if (name := source["name"]).text() != "cpu":
            raise name.fault(
                f"is {quoted(name.text())}, of which a log says nothing. {_SUPPORTED} Remove this "
                "metric to replay the others; the real autoscaler may then run more pods."
            )
        if container := source["container"]:
            self._containers.add(container.text())
            if len(self._containers) > 1:
                raise container.fault(
                    f"is {quoted(container.text())}, a second container with a CPU metric. A log "
                    "does not say how they share the work, so keep the one that serves requests."
                )
        return "cpu_cores"

    def _custom(self, name: Node) -> str:
        signal = self._signals.get(name.text()) or signal_of(name.text())
        if signal is None or signal not in SIGNALS:
            raise name.fault(
                f"is {quoted(name.text())}, which a replay cannot measure. {_SUPPORTED} If it is "
                "one of the last two, give --signal NAME=in_flight or --signal NAME=request_rate."
            )
        return signal

    def _request(self, name: Node) -> float | None:
        """Returns the cores that the named container requests, or else the whole pod."""
        if self._cpu_request is not None or not self._pods:
            return self._cpu_request
        if not name and (whole_pod := self._pods["resources"]["requests"]["cpu"]):
            return whole_pod.quantity()
        sidecars = [c for c in self._pods["initContainers"] if c["restartPolicy"].value == "Always"]
        containers = [
            each
            for each in (*self._pods["containers"], *sidecars)
            if name.value in (None, each["name"].value)
        ]
        if name and not containers:
            raise name.fault(f"is {quoted(name.text())}, and the pods have no such container.")
        # A container with a limit and no request is given its limit as its request.
        requests = [
            each["resources"]["requests"]["cpu"] or each["resources"]["limits"]["cpu"]
            for each in containers
        ]
        if not any(requests):
            return None
        if not all(requests):
            raise next(
                each for each, cpu in zip(containers, requests, strict=True) if not cpu
            ).fault(
                "requests no CPU while another container does. Kubernetes then has no utilization "
                "to scale on. Give it a request, or give the pod's total with --cpu-request."
            )
        return sum(request.quantity() for request in requests)

    def _rules(self, field: str, rules: Node) -> ScalingRules:
        rules.only("stabilizationWindowSeconds", "selectPolicy", "policies", "tolerance")
        window = self._field(f"{field}.stabilization_window", rules["stabilizationWindowSeconds"])
        tolerance = self._field(f"{field}.tolerance", rules["tolerance"])
        choice = rules["selectPolicy"]
        select = choice.word(["Max", "Min", "Disabled"]) if choice else "Max"
        return ScalingRules(
            stabilization_window=window.whole() if window else None,
            select_policy=pb.SelectPolicy.Value(f"SELECT_POLICY_{select.upper()}"),
            tolerance=tolerance.quantity() if tolerance else None,
            policies=[
                self._policy(f"{field}.policies[{index}]", policy)
                for index, policy in enumerate(rules["policies"])
            ],
        )

    def _policy(self, field: str, policy: Node) -> ScalingPolicy:
        policy.only("type", "value", "periodSeconds")
        unit = policy["type"].word(["Pods", "Percent"])
        return ScalingPolicy(
            unit=pb.PolicyUnit.Value(f"POLICY_UNIT_{unit.upper()}"),
            value=self._field(f"{field}.value", policy["value"]).whole(),
            period=self._field(f"{field}.period", policy["periodSeconds"]).whole(),
        )
