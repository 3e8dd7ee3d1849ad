# A ViewObservation, with what the tracker needs to know besides. For the graph's own nodes.

ViewObservation observation

bool looked_everywhere  # Otherwise, nothing can be concluded from a lack of detections outside `looked`.
float32[] looked        # px. Left, top, right and bottom of each box in which anybody would have been found.
bool[] reused           # For each detection, or empty: it was kept from an earlier image whose pixels were the same.
NamedArray[] extras     # Never recorded by mocap_ros.
string blind            # Why the image could show nobody, such as "black"; empty if it could.
bool doubtful           # The image may be older than its stamp says: it repeats the last, or the stamp is a guess.
