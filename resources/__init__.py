"""Data files that ship with the program; read them with `importlib.resources.files("resources")`."""
