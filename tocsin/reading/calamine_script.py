"""A script that prints the sheets of an xls or ods file, pickled.

It has a process of its own, because a damaged file can make python-calamine abort or never return.
"""

import pickle
import sys
from contextlib import suppress

_MEMORY_BYTES = 8 * 1024**3

if __name__ == "__main__":
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with suppress(ImportError, ValueError):  # on Windows, and under a lower limit
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (_MEMORY_BYTES, _MEMORY_BYTES))
    with open(sys.argv[1], "rb") as file, CalamineWorkbook.from_filelike(file) as book:
        sheets = [
            (
                sheet.name,
                sheet.visible != SheetVisibleEnum.Visible,
                cells.to_python(skip_empty_area=False),
                cells.merged_cell_ranges or [],
            )
            for sheet in book.sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet
            for cells in [book.get_sheet_by_name(sheet.name)]
        ]
    pickle.dump(sheets, sys.stdout.buffer)
