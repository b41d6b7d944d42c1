"""Every plot, described once. The window draws the descriptions with pyqtgraph, and files get them by Matplotlib."""
