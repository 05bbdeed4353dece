"""Failures of retrievals."""


class RetrievalError(ValueError):
    """The data do not allow a result. The message says why."""
