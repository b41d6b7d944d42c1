"""Predicting what was not tested: responses in time, frequency-response curves and backbones."""
