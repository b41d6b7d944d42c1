"""The dialogs for importing recordings, setting up the rig and correcting a sensitivity."""
