"""Records as a table, JSON Lines, CSV or bare values."""

import math
import os
from collections.abc import Iterator, Sequence
from io import StringIO
from typing import Any, TextIO

from fuels_cli.cli.console import printable
from fuels_cli.stack import Report


def _plain(value: Any) -> Any:
    """What JSON can hold: infinity as a string, and NaN as null."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return _plain(value) if isinstance(value, list) else value


def json_line(record: Report) -> str:
    import json

    return json.dumps(_plain(record))


def _text(value: Any, digits: int) -> str:
    if isinstance(value, list | tuple):
        return " ".join(_text(item, digits) for item in value)
    if isinstance(value, float):
        return f"{value:.{digits}g}"
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else str(value)


def _flat(value: Any) -> bool:
    """Whether a value fits one cell. Only JSON shows the others."""
    if isinstance(value, list | tuple):
        return not any(isinstance(item, dict | list | tuple) for item in value)
    return not isinstance(value, dict)


def _columns(records: Sequence[Report]) -> list[str]:
    ordered = sorted(records, key=lambda record: "error" in record)
    return list(
        {key: None for r in ordered for key, value in r.items() if _flat(value)}
    )


def csv_text(records: Sequence[Report], columns: Sequence[str] = ()) -> str:
    """CSV in which a spreadsheet takes no text for a formula."""
    import csv

    def cell(value: Any) -> str:
        risky = isinstance(value, str) and value.lstrip(" ").startswith(
            tuple("=+-@\t\r")
        )
        return f"'{value}" if risky and value != "-" else _text(value, 10)

    text, columns = StringIO(), columns or _columns(records)
    for row in [columns, *([cell(r.get(key)) for key in columns] for r in records)]:
        # The writer quotes a carriage return only if its line ending holds one.
        csv.writer(text).writerow(row)
        text.seek(text.tell() - 2)
        text.write("\n")
        text.truncate()
    return text.getvalue()


def table_lines(
    records: Sequence[Report], columns: Sequence[str] = ()
) -> Iterator[str]:
    """Aligned columns, with numbers to the right."""
    present = _columns(records)
    cells = []
    for key in [key for key in columns if key in present] or present:
        values = [record.get(key) for record in records]
        texts = [key, *(printable(_text(value, 5)) for value in values)]
        numeric = all(
            value is None or isinstance(value, int | float) for value in values
        )
        width = max(map(len, texts))
        cells.append([t.rjust(width) if numeric else t.ljust(width) for t in texts])
    return ("  ".join(row).rstrip() for row in zip(*cells, strict=True))


class Reporter:
    """Prints records in one style: "table", "json", "csv", "bare" or "none".

    `values` are the keys that the bare style prints. `columns`, if given, are the
    keys that the table shows.
    """

    def __init__(
        self,
        style: str,
        stream: TextIO,
        values: Sequence[str],
        columns: Sequence[str] = (),
    ) -> None:
        self._style, self._stream = style, stream
        self._values, self._columns = values, columns
        self._held: list[Report] = []
        self.unread = False  # The pipe has closed.

    def add(self, record: Report) -> None:
        failed = "error" in record
        if self._style == "json":
            self._print(json_line(record) + "\n")
        elif self._style == "bare" and not failed:
            values = (_text(record[key], 10) for key in self._values if key in record)
            self._print(" ".join(values) + "\n")
        elif self._style == "csv":
            self._held.append({k: v for k, v in record.items() if _flat(v)})
        elif self._style == "table" and not failed:
            self._held.append(
                {k: record[k] for k in self._columns or record if k in record}
            )

    def close(self) -> None:
        """Print the styles that need every record first."""
        if self._held and self._style == "csv":
            self._print(csv_text(self._held))
        elif self._held:
            self._print("\n".join(table_lines(self._held, self._columns)) + "\n")

    def _print(self, text: str) -> None:
        if self.unread:
            return
        # Names go out as the bytes that they came in as.
        data = os.fsencode(text)
        try:
            self._stream.buffer.write(data)
            self._stream.flush()
        except BrokenPipeError:
            self.unread = True
