"""From the bytes of a text file to rows of cells."""

import codecs
import csv
import io
import itertools
import re

from pwacore.io.raster import option
from pwacore.io.text.numbers import is_missing, is_number, parse_number
from pwacore.io.text.rows import COMMENT_MARKS, Row
from pwacore.runtime.errors import InputError

SAMPLE_ROWS = 200
_ONE_COLUMN = "\x1f"  # a separator that no text holds
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_COMMENT = re.compile(r"\s*(#+|%+|//)(\s|[a-z]|[A-Z][a-z])")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")


def decode(content: bytes) -> str:
    """UTF-8, UTF-16 or UTF-32 if the bytes say so, else Windows-1252; with Unix line ends."""
    encoding = _wide_encoding(content[:1000])
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding is not None:
            raise InputError(f"it is truncated or not text: it is not valid {encoding}") from None
        text = content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    text = text.lstrip("\ufeff").removesuffix("\x1a")
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(
            f"it is damaged or wrongly named: line {line} holds binary data "
            f"({control[0]!r}), not text"
        )
    return re.sub(r"\r+\n?", lambda end: "\n" * (1 if "\n" in end[0] else len(end[0])), text)


def is_binary(start: bytes) -> bool:
    """Whether the first bytes of a file are not those of text."""
    text = start.decode(_wide_encoding(start) or "latin-1", errors="ignore")
    return _CONTROL.search(text.removesuffix("\x1a")) is not None


def _wide_encoding(start: bytes) -> str | None:
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if start.startswith(mark)), None)
    if encoding is None and start.count(0) > len(start) // 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return encoding


def split_rows(text: str, decimal: str | None) -> tuple[list[Row], str]:
    """The rows that are not blank lines, and the separator."""
    text = re.sub(r"(?m)^```.*$", "", text)  # a code fence, copied along with the table
    if declared := re.match(r'"?sep=([^"\n])"?\n', text):  # Excel's hint
        separator, text = declared[1], text[declared.end() - 1 :]
    else:
        separator = _find_separator(text, decimal)
    if separator == " ":
        text = re.sub(r"(?i)(:\d\d) ([ap]m)\b", r"\1\2 ", text.expandtabs())
    lines = text.split("\n")
    if separator == " ":
        text = "\n".join(line.strip(" ") for line in lines)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows, line = [], 1
    try:
        for cells in reader:
            if len(cells) > 1 or lines[line - 1].strip():
                cells = [cell.strip() for cell in cells]
                if separator == " " and cells[0] in COMMENT_MARKS:
                    cells[:2] = [" ".join(cells[:2])]
                rows.append(Row(line, cells, lines[line - 1] if separator == " " else ""))
            # A quote that is never closed would swallow the rest of the file.
            if reader.line_num > line and text.count('"') % 2:
                raise csv.Error("a quotation mark is not closed")
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {line} cannot be split into cells: {error}") from None
    return rows, separator


def _find_separator(text: str, decimal: str | None) -> str:
    """The first of tab, semicolon, bar, comma and space that most lines with digits hold."""
    # What stands in quotes separates nothing.
    lines = [line for line in re.sub(r'"[^"\n]*"', '"0"', text).split("\n") if line.strip()]
    sample = _lines_of_data(lines)

    def in_most(separator: str) -> bool:
        return 2 * sum(separator in line for line in sample) >= max(len(sample), 1)

    for separator in "\t;|":
        if in_most(separator):
            return separator
    words = [word for line in sample for word in line.split(" ") if word]
    spaced = 2 * sum(" " in line.strip() for line in sample) > len(sample)
    # Commas that all stand between digits, as in "1,5 2,5", may be decimal marks.
    if spaced and all(is_missing(w) or (is_number(w) and w == w.strip(",")) for w in words):
        return " "
    if _has_decimal_commas([line.strip() for line in lines], decimal):
        return _ONE_COLUMN
    if in_most(","):
        return ","
    return " " if spaced else _ONE_COLUMN


def _lines_of_data(lines: list[str]) -> list[str]:
    """Some lines from the end, since titles are at the top."""
    plain = (line for line in reversed(lines) if not _COMMENT.match(line))
    sample = [line for line in itertools.islice(plain, SAMPLE_ROWS) if re.search(r"\d", line)]
    numeric = list(itertools.takewhile(_is_mostly_digits, sample))
    if len(numeric) > 2:  # however long the text above them is
        sample = numeric
    return sample[: (len(sample) + 1) // 2] if len(sample) > 2 else sample


def _is_mostly_digits(line: str) -> bool:
    return sum(map(str.isdigit, line)) > sum(map(str.isalpha, line))


def _has_decimal_commas(lines: list[str], decimal: str | None) -> bool:
    """Whether lines such as 12,5 are one column of decimals, not two of whole numbers."""
    last = next(itertools.filterfalse(is_missing, reversed(lines)), "")
    if parse_number(last, ",") is None:  # spares most tables a search through all their lines
        return False
    start = next((i for i, line in enumerate(lines) if is_number(line.partition(",")[0])), 0)
    header = lines[start - 1] if start else None
    if header is not None and "," in header and decimal != ",":
        return False
    body = [line for line in lines[start:] if not is_missing(line)]
    if any(parse_number(line, ",") is None for line in body):
        return False
    pairs = [line.split(",") for line in body if "," in line]
    if not pairs or decimal is not None:
        return decimal == ","
    firsts = [parse_number(first, ".") or 0.0 for first, _ in pairs]
    rising = all(a < b for a, b in itertools.pairwise(firsts))
    padded = any(re.match(r"0\d", second) for _, second in pairs)
    like_x_and_y = len(pairs) == len(body) and rising and not padded
    if like_x_and_y and header is None:
        return False
    if not like_x_and_y and (header is not None or padded):
        return True
    raise InputError(
        f"{','.join(pairs[0])!r} may be one number with a decimal comma, or two columns; "
        f"set {option('decimal')} to ',' for one number or to '.' for two columns"
    )
