"""Which nodes a rig needs, and how to start them."""
