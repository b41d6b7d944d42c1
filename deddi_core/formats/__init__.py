"""Recordings from any laboratory, as hits: one reader per format, behind one dispatcher."""

from deddi_core.formats.reading import read

__all__ = ["read"]
