"""National Instruments devices, through the `nidaqmx` package."""

from hardware.ni.source import NiSource

__all__ = ["NiSource"]
