"""Turning inputs into jobs, and running them."""
