"""Models, signals and reports written for other programs and for people."""
