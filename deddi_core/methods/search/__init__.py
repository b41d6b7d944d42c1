"""Finding which elements a structure has: the `auto` model."""
