"""Text from bytes, however it was saved. The settings need it as much as the records do."""

import codecs

import chardet

_UNICODE = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
# A table has few words to judge by. Among all encodings, a rare one would often fit them best.
_CODE_PAGES = ("cp1250", "cp1251", "cp1252", "cp1253", "koi8-r")
_EAST_ASIAN = ("cp932", "euc-jp", "cp949", "gb18030")


def encoding_of(data: bytes) -> str | None:
    """Name the encoding of some text, or give None if the bytes are no text."""
    found = chardet.detect(data, include_encodings=[*_UNICODE, *_CODE_PAGES, *_EAST_ASIAN])[
        "encoding"
    ]
    return codecs.lookup(found).name.replace("ascii", "utf-8") if found else None


def is_unicode(encoding: str) -> bool:
    """Say whether an encoding is one that leaves no doubt about the letters."""
    return encoding.startswith("utf")


def decode(data: bytes) -> str:
    """Give a small file's text, however an editor saved it."""
    return data.decode(encoding_of(data) or "utf-8", errors="replace")
