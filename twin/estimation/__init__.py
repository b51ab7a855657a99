"""What the measurements say about the installation: filter, scores, faults, calibration."""
