"""Poses from silhouettes, with no network (Hofmann and Gavrila 2009)."""
