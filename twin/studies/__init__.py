"""Offline work: simulation, the demo, backtests, design studies and reference cases."""
