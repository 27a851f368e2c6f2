"""Replanning a long order book at the cost of its next batches, the window.

The far batches keep their routes. They move, all at once, only when the window needs their room.
"""
