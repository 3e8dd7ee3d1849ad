# From the tracker back to the per-view nodes, for each frame.

std_msgs/Header header             # As in the frame's SkeletonArray.
Prediction[] people
string[] cameras                   # The views that saw somebody,
builtin_interfaces/Time[] stamps   # and their own stamps.
