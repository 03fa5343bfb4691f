"""The work that runs off the GUI thread."""
