"""Time zones: offsets that change, and the hour that a local clock repeats each autumn."""

import base64
import zlib
from datetime import UTC, timedelta, timezone, tzinfo
from typing import Any

import numpy as np
import pandas as pd

from rvjax.data.clock import DAY, HOUR, MINUTE, nanoseconds, time_zone, to_wall
from rvjax.data.reading.options import option
from rvjax.errors import InputError

_MARKETS = (
    "America/New_York America/Chicago America/Denver America/Los_Angeles Europe/London "
    "Europe/Berlin Europe/Athens Europe/Moscow Australia/Sydney Pacific/Auckland "
    "America/Sao_Paulo America/Mexico_City America/Santiago Asia/Jerusalem"
)
_MOST_CHANGES = 100  # more steps back than this are disorder, not daylight saving


def zone_of_offsets(moments: np.ndarray, offsets: np.ndarray) -> tzinfo:
    """A zone whose clock shows the stamps as they were written, or UTC if none is known."""
    changes = np.flatnonzero(offsets[1:] != offsets[:-1])[:1000]
    if not len(changes):
        return timezone(timedelta(minutes=int(offsets[0]))) if offsets[0] else UTC
    rows = np.r_[changes, changes + 1, 0 : len(moments) : len(moments) // 1000 + 1]
    written = moments[rows] + offsets[rows].astype(np.int64) * MINUTE
    zones = map(time_zone, _MARKETS.split())
    return next((zone for zone in zones if (to_wall(moments[rows], zone) == written).all()), UTC)


def localize(source: str, wall: np.ndarray, zone: tzinfo) -> np.ndarray:
    """The moments of local stamps in trade order, which tells the repeated hour's passes apart."""
    if (offset := zone.utcoffset(None)) is not None:
        return wall - pd.Timedelta(offset).value if offset else wall
    stamps = pd.DatetimeIndex(wall.view("M8[ns]"), copy=False)
    local = stamps.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    rows = np.flatnonzero(local.isna())
    if not len(rows):
        return nanoseconds(local)
    passes = [
        stamps[rows].tz_localize(zone, ambiguous=np.full(len(rows), summer), nonexistent="NaT")
        for summer in (True, False)
    ]
    if passes[0].hasnans:
        raise InputError(
            f"In {source}, {stamps[rows][passes[0].isna()][0]} never happened in {zone}, where the "
            f"clocks went forward. The stamps are on another clock: try {option('tz', 'UTC')}, "
            "or a fixed offset such as UTC-05:00."
        )
    early, late = np.sort([nanoseconds(moments) for moments in passes], axis=0)
    moments = nanoseconds(local).copy()
    for day in np.unique(wall[rows] // DAY):
        hour = np.flatnonzero(wall[rows] // DAY == day)
        steps = np.diff(wall[rows[hour]])
        back = np.flatnonzero(steps < -MINUTE if len(steps) > 1 else steps <= 0)
        if len(back) != 1:
            raise InputError(
                f"In {source}, {stamps[rows[hour[0]]]} came twice in {zone}, and the order of the "
                "rows does not show which is meant. Give the rows in their original order, remove "
                "that hour, or if the clock has no daylight saving give its offset, as with "
                f"{option('tz', 'UTC-05:00')}."
            )
        moments[rows[hour]] = np.where(np.arange(len(hour)) <= back[0], early[hour], late[hour])
    return moments


def record_repeats(wall: np.ndarray) -> list[dict[str, Any]]:
    """For each step back of the clock at night, which rows of the sorted hour came after it."""
    back = np.flatnonzero(wall[1:] < wall[:-1])
    steps = wall[back] - wall[back + 1]
    back = back[(steps > MINUTE) & (steps < HOUR) & ((wall[back] + HOUR) % DAY < 5 * HOUR)]
    records = []
    for row in back if len(back) <= _MOST_CHANGES else []:
        first, last = wall[row + 1], wall[row]
        rows = np.flatnonzero((wall >= first) & (wall <= last))
        later = rows[np.argsort(wall[rows], kind="stable")] > row
        packed = base64.b64encode(zlib.compress(np.packbits(later).tobytes())).decode()
        start, end = (pd.Timestamp(int(time)).isoformat() for time in (first, last))
        records.append({"start": start, "end": end, "rows": len(rows), "later": packed})
    return records


def restore_repeats(wall: np.ndarray, records: list[dict[str, Any]]) -> np.ndarray:
    """The order that undoes the sorting of repeated hours, where their rows are all still there."""
    order = np.arange(len(wall))
    for record in records:
        first, last = (pd.Timestamp(record[key]).value for key in ("start", "end"))
        rows = np.flatnonzero((wall >= first) & (wall <= last))
        if len(rows) == record["rows"]:
            packed = np.frombuffer(zlib.decompress(base64.b64decode(record["later"])), np.uint8)
            order[rows] = rows[np.argsort(np.unpackbits(packed)[: len(rows)], kind="stable")]
    return order
