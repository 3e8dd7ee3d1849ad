# What a SkeletonArray leaves out: where else somebody may be, and which cameras are watching.
# It is published just before the SkeletonArray of the same stamp.

std_msgs/Header header
Region[] regions
# Every camera that has delivered so far, with no detections. Its stamp is the capture time of its last image that could
# have shown anybody, or 0.
ViewObservation[] cameras
float64 floor  # m, the floor's z. NaN if it is not known.
