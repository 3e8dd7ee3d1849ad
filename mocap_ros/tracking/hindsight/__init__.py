"""Fits that use a whole take's later frames too."""
