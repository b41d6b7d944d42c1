"""Nonlinear impact testing: from a hammer hit to equations of motion."""
