"""Measurements. Run them on a quiet machine; see docs/operators/performance.md."""
