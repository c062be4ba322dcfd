"""Measurements. Run them on a quiet machine; see docs/performance.md."""
