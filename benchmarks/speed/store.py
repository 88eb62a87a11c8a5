"""`sweep run` into an object store, beside the same run into a local folder.

    python -m benchmarks.speed.store s3://bucket/scratch    # 2 and 20 million rows

The runs are those of `benchmarks.speed.scale`. Each goes under a new name below the URL, and is deleted
once it is measured. A server on this machine takes some of its cores.
"""

import argparse
import uuid

from .scale import measure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("url", help="a place in a bucket that exists")
    parser.add_argument(
        "--rows", nargs="+", type=lambda text: int(float(text)), default=[2 * 10**6, 2 * 10**7]
    )
    options = parser.parse_args()
    # To fill the compilation cache.
    measure("design", min(options.rows))
    print(
        "| Rows | Local rows/s | Store rows/s | Ratio | Local peak (MiB) | Store peak (MiB) | Parquet (MB) |"
    )
    print("|---:|---:|---:|---:|---:|---:|---:|")
    for rows in options.rows:
        local, stored = measure("design", rows), measure("design", rows, url=f"{options.url}/{uuid.uuid4()}")
        print(
            f"| {rows:,} | {local.rate:,.0f} | {stored.rate:,.0f} | {stored.rate / local.rate:.2f} "
            f"| {local.peak_bytes / 2**20:,.0f} | {stored.peak_bytes / 2**20:,.0f} "
            f"| {stored.disk_bytes / 1e6:,.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
