"""A heating season in closed loop on the simulated plant: the twin, simple rules, and perfect foresight."""
