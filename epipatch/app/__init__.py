"""`epipatch app`: a page on which the Mesa agents run live."""
