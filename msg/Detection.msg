# One person or object in one image. The arrays follow ViewObservation.keypoint_names.

float32[] x           # px, in the image as the camera gave it. (0, 0) is the centre of the top-left pixel.
float32[] y
float32[] confidence  # 0 to 1; 0 where the keypoint was not found.
