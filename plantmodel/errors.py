"""The one family of exceptions that users see."""


class BrothlineError(Exception):
    """Something a user can act on. The message says what and how."""


class InputError(BrothlineError, ValueError):
    """A scenario, table or argument is wrong."""


class UnsupportedError(InputError):
    """Valid input that this version, or the chosen method, cannot handle."""


class MoveError(InputError):
    """A step cannot be pinned where it was asked for. The message names the rule.

    Attributes:
        next_start: The first later start that was found to work, in time units; or None.
    """

    next_start: float | None = None


class NoPlanError(BrothlineError):
    """No plan was found where one is needed to go on."""


class DeadlockError(NoPlanError):
    """Batches in progress hold the units that each other need, and no plan gets them all out."""


class OutputError(BrothlineError):
    """Results cannot be written. What was finished before is kept."""


class WorkerError(BrothlineError):
    """Worker processes keep dying. What was finished before is kept."""


class BrothlineWarning(UserWarning):
    """Input was accepted, but in a way that the user should know about."""
