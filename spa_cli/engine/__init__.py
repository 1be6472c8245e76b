"""Laplace approximation, optimiser and delta method. Nothing here knows of fish."""
