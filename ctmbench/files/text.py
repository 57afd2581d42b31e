"""Text that stays text in a spreadsheet."""

_FORMULA_STARTS = ("=", "+", "-", "@")


def spreadsheet_safe(text: str) -> str:
    """A CSV cell that no spreadsheet will run as a formula. For text only, not for numbers."""
    text = "".join(character if character.isprintable() else " " for character in text)
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text
