"""Models of the catch at age, and what they share."""
