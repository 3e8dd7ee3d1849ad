# Depth cameras, alone or with colour ones. The default preset takes depth in this way too.
evidence: [keypoints, limb_depths, depth]
