"""Cameras, rigs, rotations and triangulation."""
