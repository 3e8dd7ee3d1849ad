# The default evidence, and the kind in the file beside this one.
evidence:
  keypoints:
  depth:
  glove_evidence.py: {hue: 120}
