"""Fetching, converting and running neural networks."""
