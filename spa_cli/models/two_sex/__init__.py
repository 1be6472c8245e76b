"""The two-sex model with ages."""
