"""All that the window knows and can do, with no widget in it. Views read it, and are told when it has changed."""
