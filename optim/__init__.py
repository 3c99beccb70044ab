"""The STP formula, its bounds, and every way to choose a design."""
