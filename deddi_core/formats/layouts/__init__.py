"""From what a container holds to groups of channels: the arrangement of one program per module."""
