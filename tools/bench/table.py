"""Prints results in the form that the manual has."""

from collections.abc import Iterable


def print_table(rows: Iterable[dict[str, str]]) -> list[dict[str, str]]:
    """In Markdown, each row as soon as it comes."""
    printed: list[dict[str, str]] = []
    for row in rows:
        if not printed:
            print("|", " | ".join(row), "|\n|" + " --- |" * len(row))
        print("|", " | ".join(row.values()), "|", flush=True)
        printed.append(row)
    return printed
