"""The simulation fit, the measuring chain, uncertainty and scores."""
