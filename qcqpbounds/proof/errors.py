"""The error that a failed check raises."""


class CertificateError(Exception):
    """The multipliers prove nothing; the message says why."""
