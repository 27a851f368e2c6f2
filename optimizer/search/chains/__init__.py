"""Placing a batch whose recipe is a chain, which is quicker than the general way."""
