"""The `mocap` command."""
