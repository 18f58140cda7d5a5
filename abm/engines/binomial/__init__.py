"""The chain-binomial model on counts: the distribution of the Mesa agents, since people in one state are alike."""
