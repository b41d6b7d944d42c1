"""Text that came from a user or a file."""


def one_line(text: object) -> str:
    """Text with no line break or control character, which could end a comment or corrupt a document."""
    return " ".join("".join(letter if letter.isprintable() else " " for letter in str(text)).split())
