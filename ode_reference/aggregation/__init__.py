"""The one-patch model that is left when movement is much faster than the disease."""
