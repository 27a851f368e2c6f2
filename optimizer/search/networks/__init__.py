"""Placing a batch whose recipe is any network of steps."""
