"""Figures. Each drawing function takes `ax=` and returns it."""
