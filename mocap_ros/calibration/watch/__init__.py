"""Names a wrong rig while it tracks, and finds a knocked camera's new pose."""
