"""Round robin among many servers, with no phase for whose turn it is.

A server gets every c-th customer, so its waits follow Lindley's recursion W' = max(W + S − A, 0),
where the turn A is the time that c customers take to arrive. Counted in the ticks of the clock that
uniformizes the arrivals, S − A is a step of a random walk on the integers, modulated by a few
states. Its Wiener-Hopf factors give the waits exactly, in a time that grows about as c, not c³.
"""
