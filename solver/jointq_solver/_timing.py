"""Every duration that steers the solver, in seconds. No error bound depends on any of them."""

#: Between reports of progress: often enough for a progress bar, and for a cancellation to be heard.
REPORT_EVERY = 0.1
#: Of work between two looks at the clock, so that a report is at most about a third late.
WORK_SLICE = 0.03
#: For so long after the time limit, further distributions are still begun: most take less.
GRACE = 0.1
#: To sort a large answer and send it on, which can take as long as solving it.
DELIVERY_PER_BYTE = 5e-9

#: To import numba and load kernels that are already compiled, and then to load some others.
LOADING_KERNELS, LOADING_MORE_KERNELS = 0.6, 0.03

#: With no method given, the recursion is kept unless it is forecast to take longer than this.
RECURSION_PREFERRED = 1.0
#: A method that was chosen is tried before the plan names it, if that delays the plan no longer.
METHOD_TRIAL = 0.5
#: An exact summary that takes no longer is given however short the time limit.
QUICK_SUMMARY = 3.0
#: The recursion stands in for a transform that proves inaccurate only if it is this quick.
RECURSION_STANDBY = 15.0
#: A joint distribution that nobody asked for by name may take this long.
OPTIONAL_DISTRIBUTION = 120.0
#: The transform's fallback, which its forecast leaves out, may always take this long.
UNPLANNED_FALLBACK = 5.0
#: A transform this quick first tries a guessed box: measuring one would take a good part as long.
GUESSED_BOX = 0.15
#: Of forecast work to invert the waiting times; by forecast, so that results are repeatable.
INVERSION_EFFORT = 6.0

#: The default of `simulation_seconds`: about as long as someone waits at a terminal.
SIMULATION = 30.0
#: With no method given, a station whose exact summary is forecast to take longer is simulated.
#: One FIFO server is exempt.
EXACT_STATION = 30.0
#: After this long, a simulation's pace so far is taken as its forecast.
SIMULATION_TRIAL = 0.5

#: A sizing's budget for its whole search: about as long as one waits at a terminal.
SIZING = 60.0
