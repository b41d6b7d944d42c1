"""Force laws, models built from them, and their simulation."""
