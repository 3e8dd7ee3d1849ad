"""Calibration from the people who walk through the room."""
