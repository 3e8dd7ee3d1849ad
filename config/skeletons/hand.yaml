# A right hand with the usual 21 keypoints. It points along x with the palm down (z up), so the thumb is toward +y.
# Offsets are fractions of the length from the wrist to the middle finger's tip.
name: hand
size: 0.185
size_sd: 0.07
speed: 0.5
turn_rate: 3
noise: 1.7
either_side: true
evidence: [lone_hands]
lengths: {palm: 0.06, thumb: 0.07, fingers: 0.06}
core: [wrist, index_base, middle_base, ring_base, little_base]
keypoints: [wrist,
            thumb_base, thumb_middle, thumb_end, thumb_tip, index_base, index_middle, index_end, index_tip,
            middle_base, middle_middle, middle_end, middle_tip, ring_base, ring_middle, ring_end, ring_tip,
            little_base, little_middle, little_end, little_tip]

joints:
  - {name: wrist}
  - name: thumb_base
    parent: wrist
    offset: [0.13, 0.12, -0.04]
    length: palm
    radius: 0.09
    angles:
      flexion: {axis: [0, 0, -1], limits: [-25, 45]}
      abduction: {axis: [-0.7, 0.7, 0], limits: [-10, 60], rest: 15}
  - {name: thumb_middle, parent: thumb_base, offset: [0.16, 0.15, 0], length: thumb, radius: 0.07,
     angles: &thumb {flexion: {axis: [-0.4, 0.4, -0.8], limits: [-10, 70], rest: 15}}}
  - {name: thumb_end, parent: thumb_middle, offset: [0.13, 0.11, 0], length: thumb, radius: 0.055, angles: *thumb}
  - {name: thumb_tip, parent: thumb_end, offset: [0.11, 0.09, 0], length: thumb, radius: 0.05}

  - name: index_base
    parent: wrist
    offset: [0.48, 0.13, 0]
    length: palm
    radius: 0.08
    angles: &knuckle
      flexion: {axis: [0, 1, 0], limits: [-20, 90], rest: 15, agility: 6}
      spread: {axis: [0, 0, 1], limits: [-20, 20], agility: 2}
  - {name: index_middle, parent: index_base, offset: [0.22, 0, 0], length: fingers, radius: 0.05,
     angles: &middle {flexion: {axis: [0, 1, 0], limits: [0, 105], rest: 20, agility: 6}}}
  - {name: index_end, parent: index_middle, offset: [0.13, 0, 0], length: fingers, radius: 0.045,
     angles: &end {flexion: {axis: [0, 1, 0], limits: [-5, 80], rest: 12, agility: 6}}}
  - {name: index_tip, parent: index_end, offset: [0.11, 0, 0], length: fingers, radius: 0.04}

  - {name: middle_base, parent: wrist, offset: [0.49, 0.01, 0], length: palm, radius: 0.08, angles: *knuckle}
  - {name: middle_middle, parent: middle_base, offset: [0.25, 0, 0], length: fingers, radius: 0.05, angles: *middle}
  - {name: middle_end, parent: middle_middle, offset: [0.15, 0, 0], length: fingers, radius: 0.045, angles: *end}
  - {name: middle_tip, parent: middle_end, offset: [0.11, 0, 0], length: fingers, radius: 0.04}

  - {name: ring_base, parent: wrist, offset: [0.46, -0.09, 0], length: palm, radius: 0.08, angles: *knuckle}
  - {name: ring_middle, parent: ring_base, offset: [0.23, 0, 0], length: fingers, radius: 0.05, angles: *middle}
  - {name: ring_end, parent: ring_middle, offset: [0.14, 0, 0], length: fingers, radius: 0.045, angles: *end}
  - {name: ring_tip, parent: ring_end, offset: [0.11, 0, 0], length: fingers, radius: 0.04}

  - {name: little_base, parent: wrist, offset: [0.42, -0.18, 0], length: palm, radius: 0.08, angles: *knuckle}
  - {name: little_middle, parent: little_base, offset: [0.18, 0, 0], length: fingers, radius: 0.05, angles: *middle}
  - {name: little_end, parent: little_middle, offset: [0.1, 0, 0], length: fingers, radius: 0.045, angles: *end}
  - {name: little_tip, parent: little_end, offset: [0.1, 0, 0], length: fingers, radius: 0.04}
