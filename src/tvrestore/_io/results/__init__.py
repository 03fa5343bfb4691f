"""What is stored with a result, by the command line and the viewer alike."""
