"""What a layer holds, and the layers that results become."""
