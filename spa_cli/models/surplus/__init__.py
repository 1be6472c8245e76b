"""Surplus production models."""
