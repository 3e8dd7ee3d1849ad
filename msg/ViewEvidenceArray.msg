# As ViewObservationArray, for the graph's own nodes.

std_msgs/Header header
ViewEvidence[] views
