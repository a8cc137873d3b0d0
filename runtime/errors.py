"""The errors that bad input and a broken toolchain raise."""


class InputError(ValueError):
    """A value, an option or a data file cannot be used as given."""


class CompileError(RuntimeError):
    """There is no C compiler, or it failed."""
