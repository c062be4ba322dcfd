"""SOAK_SCALE shortens or lengthens every run, and SOAK_SEED gives other requests."""

import os

SEED = int(os.environ.get("SOAK_SEED", "0"))


def scaled(count):
    return max(1, round(count * float(os.environ.get("SOAK_SCALE", "1"))))
