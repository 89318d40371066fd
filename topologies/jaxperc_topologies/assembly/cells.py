"""Text in a CSV cell that a spreadsheet will not run as a formula, nor a reader skip."""

import re

_RISKY = re.compile(r"'*[=+\-@\t\r#%]")


def protect(text: str) -> str:
    """The text behind an apostrophe, which spreadsheets read as "this is text", if it needs one."""
    return f"'{text}" if _RISKY.match(text) else text


def unprotect(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _RISKY.match(cell) else cell
