# The views of one instant. Each keeps its own stamp; cameras that missed the deadline are absent.

std_msgs/Header header
ViewObservation[] views
