# Sums of Gaussians on a segmentation into materials (Robertini et al. 2018). For light that changes.
evidence: [keypoints, signatures, materials, depth]
