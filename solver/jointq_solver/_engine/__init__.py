"""Serves customers at a station, event by event. It knows of no estimate, objective or log.

| To find | Read |
|---|---|
| How to drive it, and the rules that it keeps | `engine.py` |
| What goes in, and what comes out | `arrivals.py`, `history.py` |
| The kinds of event, and their order at one instant | `events.py` |
| What it remembers | `state.py` |
| What each event does | `loop.py` |
| Which line a customer joins | `dispatch.py` |
| Who is served next, and how to add a discipline | `disciplines/` |
| How fast those in service are served, and how to add a kind of server | `kinds/`, `loops/` |
| How servers come and go | `Engine.set_servers`, and `servers.py` |
| A faster way to the waits of one plain line | `fifo_waits.py` |

`engine.py` and `fifo_waits.py` load the compiler, which takes a while. Import them only inside the
functions that need them.
"""
