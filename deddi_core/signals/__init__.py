"""Signal processing: integration, wavelet transforms and mode decomposition."""
