"""Times in microseconds, the finest unit that Spark reads from Parquet."""

import pyarrow as pa


def in_microseconds(kind: pa.DataType) -> pa.DataType:
    """`kind` with microseconds for nanoseconds, at any depth."""
    if pa.types.is_timestamp(kind) and kind.unit == "ns":
        return pa.timestamp("us", kind.tz)
    if pa.types.is_time64(kind):
        return pa.time64("us")
    if pa.types.is_struct(kind):
        return pa.struct(map(field_in_microseconds, kind))
    if pa.types.is_map(kind):
        key, item = map(field_in_microseconds, (kind.key_field, kind.item_field))
        return pa.map_(key, item, kind.keys_sorted)
    if pa.types.is_large_list(kind):
        return pa.large_list(field_in_microseconds(kind.value_field))
    if pa.types.is_list(kind) or pa.types.is_fixed_size_list(kind):
        return pa.list_(field_in_microseconds(kind.value_field), getattr(kind, "list_size", -1))
    return kind


def field_in_microseconds(field: pa.Field) -> pa.Field:
    kind = in_microseconds(field.type)
    return field if kind == field.type else field.with_type(kind)


def has_nanoseconds(cells: pa.Array) -> bool:
    """Whether microseconds would drop a digit."""
    if (kind := in_microseconds(cells.type)) == cells.type:
        return False
    try:
        cells.cast(kind)
    except pa.ArrowInvalid:
        return True
    return False
