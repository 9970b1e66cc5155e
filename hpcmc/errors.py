"""Failures that a user can mend. Each message names the place, the cause and the remedy."""


class HpcmcError(Exception):
    """A failure that is reported as one message, without a traceback."""

    exit_code = 1
    on_every_rank = False  # then no rank is left waiting, and the job can end without an abort


class InputError(HpcmcError):
    """Bad input, found before anything was changed."""

    exit_code = 2
