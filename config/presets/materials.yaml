# Sums of Gaussians on a segmentation into materials (Robertini et al. 2018). For light that changes.
appearance: materials
appearance_weight: 4000
reidentify_time: 30
