"""Split Bregman denoising."""
