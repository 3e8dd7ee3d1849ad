"""What a robot needs from a skeleton: volumes, distances and a URDF."""
