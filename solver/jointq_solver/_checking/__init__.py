"""Turns what a user wrote into clean values, or into one error that names every fault."""
