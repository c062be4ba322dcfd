"""The manifest that --tune writes."""

from jointq.v1.autoscaler_pb2 import Tuning
from jointq_client._files.kubernetes.autoscaler import Manifest
from jointq_client._files.kubernetes.writing import tuned_manifest, yaml_text
from jointq_client._wording import number


def manifest_text(manifest: Manifest, tuning: Tuning) -> str:
    """Its first lines say what it was tuned for, and whether that held on the unseen part."""
    objectives = ", ".join(record.objective for record in tuning.unseen)
    startup = number(tuning.autoscaler.startup)
    comments = [f"Tuned by jointq for {objectives}, with pods that start in {startup} s."]
    comments += [
        f"{number(metric.target)}% holds for a CPU request of {number(metric.cpu_request)} cores. "
        "Tune again if the pods request another amount."
        for metric in tuning.autoscaler.metrics
        if metric.cpu_request
    ]
    if missed := [record.objective for record in tuning.unseen if not record.met]:
        comments.append(f"It missed {', '.join(missed)} on traffic that it was not tuned on.")
    return yaml_text(comments, tuned_manifest(manifest, tuning.autoscaler))
