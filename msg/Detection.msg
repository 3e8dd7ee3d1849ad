# One person or object in one image. The first four arrays follow ViewObservation.keypoint_names.

float32[] x           # px, in the image as the camera gave it. (0, 0) is the centre of the top-left pixel.
float32[] y
float32[] confidence  # 0 to 1; 0 where the keypoint was not found.
float32[] range       # m from the camera to each joint; 0 where unknown. Empty for a colour camera.

float32[] signature   # The colours of the trunk, sleeves, thighs and shins, or empty. Never recorded by mocap_ros.

# A depth camera's labelled points on this person. Empty for a colour camera.
int16[] points        # x, y, z of each, in mm, in the camera's optical frame.
uint8[] parts         # The body part of each, from 1 to 43.
