"""Shows a user's text in an error message."""

_LONGEST = 60


def quoted(text: str) -> str:
    """The text in quotes, cut if it is long, with control characters made visible."""
    shown = "".join(char if char.isprintable() else repr(char)[1:-1] for char in text[:_LONGEST])
    return f'"{shown}..."' if len(text) > _LONGEST else f'"{shown}"'
