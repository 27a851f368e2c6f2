"""Boards on which tests try the page and its state."""
