"""Conflict tables that are small enough to be written as a scenario and read again."""

from bandshare.core import limits

_OTHER_VALUES = 100  # the rest of a scenario file


def require_table_size(users: int, channels: int, conflicts: int) -> None:
    limits.require_within("the number of users", users, limits.ROWS)
    limits.require_within("the number of channels", channels, limits.CHANNELS)
    room = limits.ARRAY_CELLS - _OTHER_VALUES
    limits.require_within("users × channels", users * channels, room)
    limits.require_within(
        "the number of conflicts",
        conflicts,
        (room - users * channels) // 4,
        "take fewer users or channels",
    )
