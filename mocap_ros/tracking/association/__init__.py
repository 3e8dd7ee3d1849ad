"""Which detections show the same person."""
