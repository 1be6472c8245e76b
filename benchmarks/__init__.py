"""Measurements of speed, memory and coverage. `make benchmark` runs them."""
