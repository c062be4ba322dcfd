"""Asks for health 20 times a second until stdin closes, and prints how long each answer took.

It is a process of its own so that it times the server, not the clients' interpreter lock.
"""

import select
import sys
import time

import grpc
from grpc_health.v1 import health_pb2, health_pb2_grpc

with grpc.insecure_channel(sys.argv[1]) as channel:
    check = health_pb2_grpc.HealthStub(channel).Check
    check(health_pb2.HealthCheckRequest(), timeout=60)
    print("connected", flush=True)
    seconds = []
    while not select.select([sys.stdin], [], [], 0.05)[0]:
        started = time.perf_counter()
        answer = check(health_pb2.HealthCheckRequest(), timeout=60)
        seconds.append(time.perf_counter() - started)
        if answer.status != answer.SERVING:
            sys.exit("The server said that it was not serving.")
    print(*seconds)
