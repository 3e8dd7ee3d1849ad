"""From a depth image to labelled points and joints."""
