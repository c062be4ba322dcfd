"""The jointq Python client."""
