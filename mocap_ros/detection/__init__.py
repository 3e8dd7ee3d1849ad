"""From an image to 2D keypoints."""
