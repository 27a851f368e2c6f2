"""The notes that a call gives."""

import warnings
from contextlib import contextmanager

import brothline as bl


@contextmanager
def recorded_notes():
    """A list that has their texts once the block has ended.

    Other warnings are left out: the garbage collector can raise one for any earlier test.
    """
    notes = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", bl.BrothlineWarning)
        yield notes
    notes += [str(own.message) for own in caught if issubclass(own.category, bl.BrothlineWarning)]
