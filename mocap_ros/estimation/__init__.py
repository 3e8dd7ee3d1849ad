"""The solver, the motion model, and the terms that need no image."""
