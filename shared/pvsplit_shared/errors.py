"""The one error and the one warning that users are meant to see."""


class InputError(ValueError):
    """Bad input or usage. The message names the cause; commands print it and exit with status 2."""


class DataWarning(UserWarning):
    """A result was given, but the data casts doubt on it. The message names the likely mistake and its cure."""
