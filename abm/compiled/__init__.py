"""The parts that compiled engines share: random numbers, samplers, rates and the disk cache."""
