"""The errors that a user can cause, and so can mend."""


class HarError(Exception):
    """A mistake in the input or the settings. The message names the cause and the way out."""


class ReadError(HarError):
    """A file is not a recording that can be read. The message names the file."""
