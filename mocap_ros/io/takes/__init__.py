"""Recordings, whatever their form, as streams of shots."""
