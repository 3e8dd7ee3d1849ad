# Everybody in one frame. Published when nobody is there too.

std_msgs/Header header  # The capture time (the mean over the views), and the world frame.
Skeleton[] skeletons
ViewStatus[] views      # The views in this frame. With no trusted one, an empty array means "cannot see".
