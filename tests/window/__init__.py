"""A package, so that benchmarks/window.py does not hide it."""
