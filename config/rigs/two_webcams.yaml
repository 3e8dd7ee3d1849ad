# Two USB webcams that were calibrated together. The names are those in the calibration.
calibration: calibration.toml
cameras:
  left: /dev/video0
  right: /dev/video2
