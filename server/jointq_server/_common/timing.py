"""Every fixed interval of the server, in seconds, with its reason. No answer depends on one.

Those that an operator may change are in `settings`.
"""

# Connections

#: A connection that has been silent for this long is pinged, and dropped if the ping goes
#: unanswered for as long again. So a vanished client holds a worker for 30 s at most.
KEEPALIVE_SECONDS = 15.0
#: For the last statuses to reach their clients. Only an open health watch uses all of it.
FLUSH_SECONDS = 0.5
#: Credentials are read again at most this often, so a rotation costs calls next to nothing.
REREAD_SECONDS = 1.0
#: A scrape or probe that sends nothing for this long loses its thread: Prometheus's own default.
HTTP_SILENCE_SECONDS = 10.0
#: How often a blocked thread looks for a signal or a request to stop: too soon to be noticed.
WAKE_SECONDS = 0.1
#: What a blocked stderr may add to a shutdown.
LOG_CLOSE_SECONDS = 1.0

# Deadlines

#: Of a call's timeout. gRPC may round it up by a few per cent on the way to the server.
SURE_TIMEOUT_SHARE = 0.95
#: A client's clock starts before the server's, so its deadline passes up to this much sooner.
TRANSIT_SECONDS = 0.05
#: Set aside for sending a partial answer and having it read, on a busy machine: a fixed part,
#: a share of the time that is left, and a part for each distribution.
LEAST_DELIVERY_SECONDS = 0.3
DELIVERY_SHARE = 0.1
MOST_DELIVERY_SECONDS = 30.0
DELIVERY_SECONDS_PER_DISTRIBUTION = 0.002

# Workers

#: For a worker to load the solver or its kernels. Either takes about a second on an idle machine.
WORKER_START_SECONDS = 60.0
#: Between readings of the workers' memory. What a solve can gain meanwhile is kept free.
WATCH_SECONDS = 0.02
#: Work that took this many times `short_seconds` counts as long, whatever its forecast said.
OVERSTAY_FACTOR = 4
#: Beyond `max_seconds`. A simulation stops there by itself, and needs a moment to sum up.
SUMMING_UP_SECONDS = 2.0
#: Between attempts to interrupt a cancelled job. No caller would notice so short a wait.
INTERRUPT_SECONDS = 0.02
#: A worker that has neither stopped a cancelled job by then, nor said that it is loading code, is
#: killed. A new one, with its kernels loaded, costs about as much.
CANCEL_SECONDS = 2.0
#: Between attempts to start a worker, so that a broken installation does not spin.
RESPAWN_PAUSE_SECONDS = 1.0
#: A job that took longer may have left memory worth the milliseconds of giving it back.
TIDY_AFTER_SECONDS = 0.05
#: Between a worker's reports for `jointq_fm_computed_total`; a layer can take microseconds.
COUNT_EVERY_SECONDS = 0.05

# What a refused caller is told to wait

#: Another worker or replica can take the call at once.
RETRY_AT_ONCE_SECONDS = 0.1
#: A line of short solves moves within the default `short_seconds`.
RETRY_SHORT_SECONDS = 0.5
#: Nothing says when there will be room.
RETRY_SECONDS = 1.0
#: Other solves must end to free their memory.
RETRY_MEMORY_SECONDS = 5.0
#: Whatever the forecasts say: a solve may be cancelled, and a retry may reach another replica.
MOST_RETRY_SECONDS = 10.0

# Sweeps

#: Between looks at a sweep's time limit and at the size of its cluster.
SWEEP_POLL_SECONDS = 0.5
#: How long the scheduler may take to answer, and the cluster may have no worker, before a sweep
#: begins. One that has begun has more to lose, and so waits longer.
DASK_PATIENCE_SECONDS = 4.0
DASK_PATIENCE_UNDER_WAY_SECONDS = 15.0
#: Between a running Dask task's looks at whether it is still wanted.
WITHDRAWAL_POLL_SECONDS = 0.1
