"""Takes, calibration files, bags and exports."""
