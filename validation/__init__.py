"""Experiments that join the formula and the simulator."""
