"""Synthetic scenes with known joints."""
