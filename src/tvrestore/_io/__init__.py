"""Image files: their pixels a window at a time, and the metadata that must outlive a restoration.

Importing this package loads no format's library.
"""
