# From the tracker back to the per-view nodes, for each frame.

std_msgs/Header header             # As in the frame's SkeletonArray.
Prediction[] people
string[] cameras                   # The views that saw somebody,
builtin_interfaces/Time[] stamps   # and their own stamps.

# While the views cannot keep up, they all drop the same frames, from the same image stamp on.
float64 max_rate                   # Frames a second to work on at most. 0: all.
builtin_interfaces/Time max_rate_from
