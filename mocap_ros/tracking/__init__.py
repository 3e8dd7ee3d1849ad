"""From the views' evidence to skeletons."""
