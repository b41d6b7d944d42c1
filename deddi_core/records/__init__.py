"""The hit, its pulse, its FRF, and the motion that is worked out from it."""
