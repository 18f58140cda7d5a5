"""The steps on counts: the same distribution as the Mesa agents, since people in one state are alike."""
