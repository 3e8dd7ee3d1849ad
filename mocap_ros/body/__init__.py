"""Skeleton definitions, kinematics and body shape."""
