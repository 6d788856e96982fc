"""Fast text for a large table that holds few different doubles.

The n * d coordinates of a lattice take only the n values k / n. Finding the shortest decimal of a double
takes about a microsecond, so each is found once and kept in a hash table, which numpy looks up for a whole
block at a time.

The key of a double is its 64 bits. It has two possible slots, and takes the first that is free. If neither
is, which is rare, its text is computed anew each time. All texts are padded with zero bytes to one width,
so that they fit in an array, and the padding is deleted at the end.
"""

import numpy as np

from latgen.arithmetic.balls import Array

_WIDTH = 25  # the longest decimal of a double has 24 characters, and a separator follows it
_TEXT = np.dtype(f"S{_WIDTH}")
_KEY_BYTES = 8
_SLOTS_PER_VALUE = 4  # at least, so that most slots stay free
# Multiplicative hashing: a slot is the top bits of the key times one of these odd numbers, modulo 2^64.
_MULTIPLIERS = (np.uint64(0x9E3779B97F4A7C15), np.uint64(0xC2B2AE3D27D4EB4F))


def _padded_texts(numbers: Array) -> Array:
    return np.array(list(map(repr, numbers.tolist())), _TEXT)


class DecimalCache:
    """A cache of the texts of doubles, with room for `distinct_values` of them. More only make it slower."""

    def __init__(self, distinct_values: int) -> None:
        slot_bits = (_SLOTS_PER_VALUE * distinct_values - 1).bit_length()
        self._shift = np.uint64(64 - slot_bits)
        # A free slot has the key 0. That is the key of 0.0, so the slot holds the text of 0.0.
        self._keys = np.zeros(2**slot_bits, np.uint64)
        self._texts = np.full(2**slot_bits, repr(0.0), _TEXT)

    @staticmethod
    def memory(distinct_values: int) -> int:
        """Return a bound on the bytes that the cache takes."""
        most_slots = 2 * _SLOTS_PER_VALUE * distinct_values  # their number is rounded up to a power of 2
        return most_slots * (_KEY_BYTES + _WIDTH)

    def _slots(self, keys: Array, choice: int) -> Array:
        """Return the first (`choice` = 0) or the second (`choice` = 1) possible slot of each key."""
        return np.asarray((keys * _MULTIPLIERS[choice]) >> self._shift).view(np.int64)

    def _compute_and_store(self, keys: Array) -> Array:
        """Return the texts of keys that are not in the cache, and store those that find a free slot."""
        keys, positions = np.unique(keys, return_inverse=True)
        texts = _padded_texts(keys.view(float))
        unplaced = np.arange(len(keys))
        for choice in (0, 1):
            slots = self._slots(keys[unplaced], choice)
            is_free = self._keys[slots] == 0
            # Of several keys that are assigned to one slot, one stays. Reading the slots back tells which.
            self._keys[slots[is_free]] = keys[unplaced[is_free]]
            is_placed = self._keys[slots] == keys[unplaced]
            self._texts[slots[is_placed]] = texts[unplaced[is_placed]]
            unplaced = unplaced[~is_placed]
        return np.asarray(texts[positions])

    def _look_up(self, keys: Array) -> Array:
        """Return the text of each key: from its first slot, from its second, or else newly computed."""
        slots = self._slots(keys, 0)
        missed = np.flatnonzero(self._keys.take(slots) != keys)
        slots[missed] = self._slots(keys[missed], 1)
        missed = missed[self._keys.take(slots[missed]) != keys[missed]]
        texts = self._texts.take(slots)
        texts[missed] = self._compute_and_store(keys[missed])
        return texts

    def lines(self, rows: Array, separator: str, numbers: range | None) -> bytes:
        """Return a line of text for each row. With `numbers`, each line begins with one of them."""
        texts = self._look_up(rows.ravel().view(np.uint64)).reshape(rows.shape)
        if numbers is not None:
            texts = np.column_stack(
                [_padded_texts(np.arange(numbers.start, numbers.stop, numbers.step)), texts]
            )
        # The last byte of every text is padding, and takes the separator or the line end.
        characters = texts.view(np.uint8).reshape(*texts.shape, _WIDTH)
        characters[:, :, -1] = ord(separator)
        characters[:, -1, -1] = ord("\n")
        return characters.tobytes().translate(None, delete=b"\0")
