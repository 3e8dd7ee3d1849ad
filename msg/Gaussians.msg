# One tracked person's surroundings in one image, as a sum of Gaussians. Colours are three numbers each, in the HSV
# cone: chroma × cos(hue), chroma × sin(hue), value.

uint32 id                # Skeleton.id
float32[] pixels         # x, y of each Gaussian
float32[] sds            # px
float32[] colours
float32[] blob_colours   # Of each of the body's own Gaussians, as this camera sees it; NaN if it has not.
float32 weight           # 0 to 1: how far this view's appearance can be trusted now.
