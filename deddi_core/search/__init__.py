"""Which form, which modes and which elements a structure has."""
