"""Live cameras: their frames, and where their calibration comes from."""
