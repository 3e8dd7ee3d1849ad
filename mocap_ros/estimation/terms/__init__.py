"""The terms of the solver's energy."""
