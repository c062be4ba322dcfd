"""Predictions for fleets of real nginx and gunicorn, beside runs of them."""
