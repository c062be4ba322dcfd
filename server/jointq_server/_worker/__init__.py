"""What runs in a worker process. Only this package may import the solver as it loads."""
