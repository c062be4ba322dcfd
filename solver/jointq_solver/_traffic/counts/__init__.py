"""Customers drawn from counts by interval: a call centre's sheet, or a histogram's metrics.

rows        the columns, checked and sorted
arrivals    how many come in each interval, and when
quiet       which intervals had so little traffic that latency was service
histogram   a smooth law that matches buckets and a sum
services    each customer's service, from means or from those two
traffic     these together, and the notices that say what was assumed
"""

from .traffic import CountedTraffic

__all__ = ["CountedTraffic"]
