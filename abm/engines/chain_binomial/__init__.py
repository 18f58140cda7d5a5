"""What the engines `binomial` and `agents` share: the chain-binomial model, also called binomial tau-leaping.

In each step, those who leave a state are a multinomial draw, made as a chain of conditional binomial draws (Tian and
Burrage, 2004). Under the exponential rule this is the Euler-multinomial scheme (Bretó, He, Ionides and King, 2009).
"""
