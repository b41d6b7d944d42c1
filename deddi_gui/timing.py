"""How often anything that is under way is looked at or drawn again. It loads no Qt."""

# 15 times a second looks continuous and feels immediate, and leaves the cores to the analysis.
UPDATE_INTERVAL_MS = 66
UPDATE_INTERVAL_S = UPDATE_INTERVAL_MS / 1000  # the same, for Python's own waits
