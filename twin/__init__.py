"""A digital twin and charging controller for stored heat."""
