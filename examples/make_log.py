"""Prints two made-up hours of a request log: steady `web` calls, and `import` jobs in bursts."""

import random
from datetime import datetime, timedelta

chance = random.Random(1)
start, clock, busy = datetime(2025, 3, 14, 9), 0.0, False

print("time,class,service_ms")
while clock < 7200:
    # Events a second. A burst lasts 10 s on average, and the pause after it 50 s.
    rates = {"web": 2.0, "import": 3.0 if busy else 0.0, "switch": 1 / 10 if busy else 1 / 50}
    clock += chance.expovariate(sum(rates.values()))
    (event,) = chance.choices(list(rates), list(rates.values()))
    if event == "switch":
        busy = not busy
    else:
        service = chance.gammavariate(4, 25 if event == "web" else 100)
        moment = (start + timedelta(seconds=clock)).isoformat(timespec="microseconds")
        print(f"{moment},{event},{service:.1f}")
