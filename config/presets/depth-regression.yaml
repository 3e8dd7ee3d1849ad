# Shafaei and Little's method: ridge regression on statistics of each part's points, and a weighted average over time.
# The skeleton follows its joints closely, and adds angles and ids.
evidence: [keypoints, limb_depths, depth, regression]
agility: 3.0
