# Sums of Gaussians in the colours that each person had at first (Elhayek et al. 2015). For steady light.
evidence: [keypoints, limb_depths, signatures, colour, depth]
