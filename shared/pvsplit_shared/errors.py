"""The errors and the warning that users are meant to see."""


class InputError(ValueError):
    """Bad input or usage. The message names the cause; commands print it and exit with status 2."""


class DataWarning(UserWarning):
    """A result was given, but the data casts doubt on it. The message names the likely mistake and its cure."""


class CompileError(RuntimeError):
    """The kernels could not be compiled, as for want of memory. `PVSPLIT_JIT=0` runs them as plain Python."""
