"""`twin demo`: a simulated house talks to the real daemon over an embedded broker."""
