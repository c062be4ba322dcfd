"""Every delay and deadline of the client, in seconds. No result depends on any of them."""

#: The default deadline of a call, retries included: the hardest solves take minutes.
TIMEOUT = 3600.0
#: The default number of further attempts. With the delays below they span about three seconds,
#: in which a balancer can move a call to another replica.
RETRIES = 5
#: A longer deadline is cut to a year, because gRPC's timers overflow on an infinite one.
LONGEST_TIMEOUT = 365 * 86400.0
#: A DEADLINE_EXCEEDED this near to our own deadline is ours, and not a proxy's or the server's.
DEADLINE_SLACK = 0.1
#: The default deadline of one query to Prometheus, which is also Prometheus's own default.
PROMETHEUS_TIMEOUT = 120.0

#: The wait before the first retry, too short for a person to notice. It doubles each time.
FIRST_RETRY_DELAY = 0.1
#: Where the doubling stops, so that a server that is back is soon found.
LONGEST_RETRY_DELAY = 5.0
#: Each wait is stretched by up to this share, so that callers who were turned away together do
#: not return together.
RETRY_JITTER = 0.3
#: gRPC's own pause between connections would grow to two minutes, and fail our retries meanwhile.
LONGEST_RECONNECT_DELAY = 2.0
#: Pings notice a server that vanished. gRPC servers hang up on pings under five minutes apart.
KEEPALIVE_INTERVAL = 330.0

#: Between two drawings of the progress bar: the spinner looks smooth, at little cost.
PROGRESS_REFRESH = 0.125

#: A signal that comes at a bad moment is put off by this much, which nobody would notice.
SIGNAL_DELAY = 0.02
#: After SIGTERM, a command that is idle for this long is ended as it is. An orderly stop waits for
#: half a second at most, and `docker stop` allows ten.
STUCK_AFTER_SIGTERM = 4.0
