# Cameras that have drivers of their own, and poses in TF. One rides on the robot.
world_frame: base_link
floor: -0.8
cameras:
  ceiling:
    image_topic: /ceiling/image_raw/compressed
  wrist:
    image_topic: /wrist/color/image_raw
  wrist_depth:
    image_topic: /wrist/aligned_depth_to_color/image_raw
    depth: true

# For proximity:=true. Not safety-rated.
robot:
  reaction_time: 0.1
  stopping_time: 0.35
  capsules:
    - {start: base_link, end: shoulder_link, radius: 0.1}
    - {start: upper_arm_link, end: forearm_link, radius: 0.1}
    - {start: forearm_link, end: wrist_1_link, radius: 0.08}
    - {start: wrist_1_link, end: tool0, radius: 0.12}
