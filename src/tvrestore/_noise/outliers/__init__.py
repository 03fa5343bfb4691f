"""Hot pixels, dead pixels and impulse noise."""
