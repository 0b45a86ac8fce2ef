"""The one error that users see."""


class TocsinError(Exception):
    """A mistake in the input or the settings. The message names the cause and the fix."""
