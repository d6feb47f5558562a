"""Numbers as keys of 8 bytes that sort in numeric order, the same as fsclient.h makes."""

import struct

_SIGN = 1 << 63
_ALL = (1 << 64) - 1


def key_from_u64(number: int) -> bytes:
    """Encode a number from 0 to 2**64 - 1."""
    return number.to_bytes(8, "big")


def key_to_u64(key: bytes) -> int:
    """Undo key_from_u64()."""
    if len(key) != 8:
        raise ValueError(f"the key of a number has 8 bytes, not {len(key)}")
    return int.from_bytes(key, "big")


def key_from_i64(number: int) -> bytes:
    """Encode a number from -2**63 to 2**63 - 1."""
    return key_from_u64(number + _SIGN)


def key_to_i64(key: bytes) -> int:
    """Undo key_from_i64()."""
    return key_to_u64(key) - _SIGN


def key_from_double(number: float) -> bytes:
    """Encode a float. -0.0 sorts just below 0.0, and a NaN beyond the infinity of its sign."""
    bits = key_to_u64(struct.pack(">d", number))
    return key_from_u64(bits ^ (_ALL if bits & _SIGN else _SIGN))


def key_to_double(key: bytes) -> float:
    """Undo key_from_double()."""
    bits = key_to_u64(key)
    number: float = struct.unpack(">d", key_from_u64(bits ^ (_SIGN if bits & _SIGN else _ALL)))[0]
    return number
