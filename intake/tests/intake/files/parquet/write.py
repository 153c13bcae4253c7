"""Writes the Parquet files beside it with pyarrow. Each holds the same 150 steps, in other types and encodings."""

from datetime import UTC, datetime, timedelta
from decimal import Decimal
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

STEPS = range(150)
TIMES = [datetime(2026, 6, 1, 12, tzinfo=UTC) + timedelta(milliseconds=250 * n) for n in STEPS]
V = [Decimal(9900 + n * n % 211) / 10_000 for n in STEPS]
Q = [None if n == 7 else n * 37 % 101 - 50 for n in STEPS]
GOOD = [n != 9 for n in STEPS]
WORDS = ["Good" if good else "Bad (comm)" for good in GOOD]
FLOATS = [float(v) for v in V]


def write(name: str, columns: dict[str, object], **options: object) -> None:
    pq.write_table(pa.table(columns), Path(__file__).with_name(f"{name}.parquet"), store_schema=False, **options)


write(
    "snappy-dictionary",
    {"time": TIMES, "list": [[1, 2]] * 150, "v": FLOATS, "q": Q, "quality": WORDS},
    row_group_size=100,
)
write(
    "zstd-delta-v2",
    {
        "time": pa.array(TIMES, pa.timestamp("ns", "UTC")),
        "v": pa.array(FLOATS, pa.float32()),
        "q": pa.array(Q, pa.int32()),
        "quality": WORDS,
        "note": WORDS,
        "valid": GOOD,
    },
    compression="zstd",
    data_page_version="2.0",
    use_dictionary=False,
    write_page_checksum=True,
    column_encoding={
        "time": "DELTA_BINARY_PACKED",
        "v": "BYTE_STREAM_SPLIT",
        "q": "DELTA_BINARY_PACKED",
        "quality": "DELTA_BYTE_ARRAY",
        "note": "DELTA_LENGTH_BYTE_ARRAY",
        "valid": "RLE",
    },
)
write(
    "gzip-spark",
    {
        "time": TIMES,
        "inverter": [{"v": v, "q": None if q is None else Decimal(q)} for v, q in zip(V, Q, strict=True)],
        "valid": GOOD,
    },
    compression="gzip",
    use_deprecated_int96_timestamps=True,
    use_dictionary=False,
    data_page_size=200,
    write_batch_size=40,
)
write(
    "plain-date-apart",
    {
        "date": [time.date() for time in TIMES],
        "time": [time.time() for time in TIMES],
        "v": V,
        "q": pa.array(Q, pa.float32()).cast(pa.float16()),
        "StatusCode": pa.array([0 if good else 0x8000_0000 for good in GOOD], pa.uint32()),
    },
    compression="none",
    store_decimal_as_integer=True,
)
write("brotli", {"v": [1], "q": [0]}, compression="brotli")
