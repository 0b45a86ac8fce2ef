"""The limits on input, all above real use. docs/input.md lists them."""

from tocsin.errors import TocsinError

GIB = 1024**3

FILE_BYTES = 32 * GIB
EXPANDED_BYTES = 64 * GIB
EXPANSION_RATIO = 400  # of a compressed file, once it is past EXPANSION_FLOOR
EXPANSION_FLOOR = 64 * 1024**2
PARQUET_FLOOR = GIB // 2  # sorted columns pack far better than text does
LINE_CHARACTERS = 1_000_000
COLUMNS = 2_000
MEMBERS = 20_000  # of an archive
JSON_BYTES = GIB  # of one document, which is read whole
CATEGORIES = {"substance": 500_000, "region": 200_000, "feature": 500_000}
SPAN_YEARS = 40


def check_size(size: int) -> None:
    """Refuse a file that is too large."""
    if size > FILE_BYTES:
        raise TocsinError(f"it is over the limit of {FILE_BYTES // GIB} GiB. Split it.")


def check_columns(count: int) -> None:
    """Refuse a table that is too wide."""
    if count > COLUMNS:
        raise TocsinError(f"it has {count:,} columns, and the limit is {COLUMNS:,}.")


def check_cell(size: int) -> None:
    """Refuse a cell that is longer than a line may be."""
    if size > LINE_CHARACTERS:
        raise TocsinError(f"it has a cell over the limit of {LINE_CHARACTERS:,} characters.")


def workbook_seconds(size: int) -> float:
    """How long an xls or ods file of so many bytes may take to open."""
    return 10 + 10 * size / 1024**2


def check_members(count: int) -> None:
    """Refuse an archive of too many files."""
    if count > MEMBERS:
        raise TocsinError(f"it holds {count:,} files, and the limit is {MEMBERS:,}. Split it.")


def check_expansion(expanded: int, packed: int, floor: int = EXPANSION_FLOOR) -> None:
    """Refuse a compressed file that unpacks beyond reason."""
    if expanded > min(EXPANDED_BYTES, max(floor, EXPANSION_RATIO * packed)):
        raise TocsinError(
            f"it expands to over {expanded // 1024**2:,} MiB, past the limit of "
            f"{EXPANSION_RATIO} times its size or {EXPANDED_BYTES // GIB} GiB. "
            "Unpack it and check what it holds."
        )
