"""The direct method for a small model, with runs side by side, one in each SIMD lane and on its own stream.

Every propensity is worked out afresh for every event. With few channels that is less work than keeping trees, since it
needs no branch. `next_events` does that for all lanes at once, and `kernel` attends to the few lanes that need more.
"""
