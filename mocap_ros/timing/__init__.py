"""Clocks, synchronisation and pacing."""
