"""Replications, their tables and their statistics."""
