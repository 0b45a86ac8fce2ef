"""A text file's lines, counted and held to the limit on their length."""

from collections.abc import Iterator
from typing import TextIO

from tocsin.errors import TocsinError
from tocsin.reading import limits

BLOCK_CHARACTERS = 12_000_000


class Lines:
    """Lines one at a time, or many as one block."""

    def __init__(self, file: TextIO, number: int = 0) -> None:
        self._file = file
        self.number = number
        """Of the last line that was read."""

    def __iter__(self) -> Iterator[str]:
        return self

    def __next__(self) -> str:
        if not (line := self._file.readline(limits.LINE_CHARACTERS + 1)):
            raise StopIteration
        self.number += 1
        if len(line) > limits.LINE_CHARACTERS:
            raise TocsinError(
                f"line {self.number} is over the limit of {limits.LINE_CHARACTERS:,} characters."
            )
        return line

    def block(self) -> str:
        """The next lines, or "" at the end. Whoever splits them has to check their length."""
        text = self._file.read(BLOCK_CHARACTERS) + self._file.readline(limits.LINE_CHARACTERS + 1)
        self.number += text.count("\n")
        return text
