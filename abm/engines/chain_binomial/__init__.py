"""What the engines `binomial` and `agents` share: the chain-binomial model, also called binomial tau-leaping.

In each step, those who leave a state are a multinomial draw (Tian and Burrage, 2004). Under the exponential rule this
is the Euler-multinomial scheme (Bretó, He, Ionides and King, 2009).

One binomial draw says how many leave. Further ones then *split* them between two ranges of the state's channels, until
each range is one channel. So the work is small when few leave, however many ways they could go. A draw's label is its
state, or for a split or a birth the number of states plus its channel, which for a split begins the second range.
"""
