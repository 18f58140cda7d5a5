"""`epipatch sync`: whether coupled patches keep in step."""
