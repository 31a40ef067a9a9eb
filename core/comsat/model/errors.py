"""The errors that callers can act on."""


class InvalidInputError(ValueError):
    """A site, job, event, setting or stored state is refused; the text names place and cause."""


class InvalidPlanError(RuntimeError):
    """A plan of the solver's own failed the checker and was not let out: a bug in this library."""
