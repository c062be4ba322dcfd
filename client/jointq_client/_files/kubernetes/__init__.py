"""Kubernetes' manifests: reads an autoscaler, and writes a tuned one or a schedule for KEDA."""
