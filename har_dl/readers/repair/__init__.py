"""Mending clocks, units and stuck values, and assembling the `Recording`."""
