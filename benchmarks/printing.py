"""Prints a benchmark's rows as a Markdown table, each as soon as it is measured."""

from collections.abc import Iterable, Sequence

Row = Sequence[object]


def show(title: str, rows: Iterable[Row]) -> None:
    """The first row is the header."""
    print(f"\n### {title}\n")
    for number, row in enumerate(rows):
        print("|", " | ".join(map(str, row)), "|", flush=True)
        if number == 0:
            print("|" + " --- |" * len(row))
