"""A point-spread function, and the linear map that it stands for."""
