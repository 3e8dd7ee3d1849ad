"""Reading, writing and checking calibrations."""
