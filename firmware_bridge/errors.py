"""The errors a user may see. Each says what is wrong, what was found and what to do."""


class EegscreenError(Exception):
    """A failure that the command reports in a sentence, without a traceback."""

    exit_status = 1


class InputError(EegscreenError):
    """A file, stream or option that cannot be used."""

    exit_status = 2


class SourceLostError(EegscreenError):
    """A live source went away; opening it again may bring it back."""
