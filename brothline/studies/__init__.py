"""Replications, and the folder that keeps their tables."""
