# A six-axis arm of known size, with three marks on its base and two on its gripper.
name: arm
size: 1.0
size_sd: 0.001
speed: 0.3
turn_rate: 0.5
core: [base, base_front, base_side]
joints:
  - {name: base}
  - {name: base_front, parent: base, offset: [0.25, 0, 0]}
  - {name: base_side, parent: base, offset: [0, 0.25, 0]}
  - {name: pan, parent: base, offset: [0, 0, 0.1], radius: 0.08, angles: {turn: {axis: [0, 0, 1], limits: [-170, 170]}}}
  - {name: lift, parent: pan, offset: [0, 0.1, 0.08], radius: 0.07, angles: {turn: {axis: [0, 1, 0], limits: [-90, 90]}}}
  - {name: elbow, parent: lift, offset: [0, 0, 0.42], radius: 0.06, angles: {turn: {axis: [0, 1, 0], limits: [-150, 150]}}}
  - {name: roll, parent: elbow, offset: [0, -0.08, 0.2], radius: 0.05, angles: {turn: {axis: [0, 0, 1], limits: [-90, 90]}}}
  - {name: pitch, parent: roll, offset: [0, 0, 0.2], radius: 0.04, angles: {turn: {axis: [0, 1, 0], limits: [-110, 110]}}}
  - {name: flange, parent: pitch, offset: [0, 0, 0.12], radius: 0.04, angles: {turn: {axis: [0, 0, 1], limits: [-90, 90]}}}
  - {name: finger_a, parent: flange, offset: [0.06, 0, 0.12], radius: 0.02}
  - {name: finger_b, parent: flange, offset: [-0.06, 0, 0.12], radius: 0.02}
