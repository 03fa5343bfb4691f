"""The dock widgets and their controls."""
