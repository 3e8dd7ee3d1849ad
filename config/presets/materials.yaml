# Sums of Gaussians on a segmentation into materials (Robertini et al. 2018). For light that changes.
evidence: [keypoints, limb_depths, signatures, materials, depth]
