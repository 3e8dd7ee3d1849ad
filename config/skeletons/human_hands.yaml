# The default person with wrists that turn, and the joints of hand.yaml on each.
name: human_hands
extends: human
evidence: [keypoints, limb_depths, hands, depth]
attachments:
  - skeleton: hand
    at: right_wrist
    prefix: right_
    axes: [[0, 0, -1], [1, 0, 0], [0, -1, 0]]   # Hanging, with the thumb forward.
    noise: 0.3
    angles:
      flexion: {axis: [1, 0, 0], limits: [-80, 80], sd: 25, agility: 5}
      deviation: {axis: [0, -1, 0], limits: [-55, 45], sd: 18, agility: 4}
      twist: {axis: [0, 0, 1], limits: [-115, 115], sd: 50, agility: 7}
