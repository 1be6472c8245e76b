"""What any model is made of."""
