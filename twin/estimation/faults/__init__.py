"""Naming what has gone wrong: a probe, a heater or the insulation."""
