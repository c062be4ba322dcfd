"""A latency histogram in Prometheus as counts by interval. Only the client connects to it.

selector   which series are meant, as PromQL and as a test of labels
server     one query over HTTP; `fetching` asks for a range in parts
replies    a reply to query_range, fetched or saved, as series
series     those sorted into each process's count, sum and buckets
counters   one process's counters as increases on a grid, through resets and gaps
histogram  the series of all pods, added up

Prometheus's own `increase` would extrapolate at each interval's ends, and miss the first requests
of a new pod. So the raw counters are fetched, and a saved reply then needs no other code.
"""
