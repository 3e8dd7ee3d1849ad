# How one camera took part in a frame.

string camera
builtin_interfaces/Time stamp  # Capture time of its image.
bool trusted                   # False while it is blind, or disagrees with the other cameras; it is then left out.
uint16 detection_count
float64 residual               # px. Median distance from its keypoints to the skeletons; NaN with nobody to compare.
