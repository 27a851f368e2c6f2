"""Faster searches for plants of a simple shape, where a sequence of jobs is all there is to choose.

Their times are floats, counted in steps of the instance's grid.
"""
