"""From groups of channels to hits: runs, time base, roles and units."""
