"""The parts of the window, one to a file. A view keeps no state of its own and does no numerics."""
