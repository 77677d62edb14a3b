"""What the single env and the vector env share."""
