"""Random XOR hashes over GF(2), and seeded bits. Checkpoints depend on every bit drawn here."""

from hashlib import shake_128

from projcount.core.cancellation import stop_if_unwanted


def random_bits(count: int, *label: object) -> int:
    """Bits that depend on the label alone.

    SHAKE gives the same ones on every machine and in any order of drawing, and unlike the
    Mersenne Twister it is not itself linear over GF(2).
    """
    stream = shake_128("/".join(map(str, label)).encode())
    return int.from_bytes(stream.digest(count // 8 + 1), "little") & ((1 << count) - 1)


def random_below(bound: int, *label: object) -> int:
    """Exactly uniform from 0 to bound − 1."""
    attempt = 0
    while (number := random_bits((bound - 1).bit_length(), *label, attempt)) >= bound:
        attempt += 1
    return number


class Permutation:
    """A uniformly random invertible affine map from models to positions 0 .. 2^size − 1.

    It is drawn as h(x) = L·U·x + b (docs/guarantee.md, Lemma 1). Row i of U is a uniform non-zero
    vector over the columns that are no earlier row's pivot, L is unit lower triangular, and row 0
    gives the position's highest bit. So the XORs of a block of positions are rows of U, already in
    echelon form.
    """

    def __init__(self, size: int, seed: int, repetition: int) -> None:
        self.size = size
        self._rows: list[tuple[int, int, int]] = []  # rows of U, L (without diagonal) and b
        columns = (1 << size + 1) - 2
        for index in range(size):
            stop_if_unwanted()
            row = attempt = 0
            while not row:
                label = ("sketch", seed, repetition, index, attempt)
                row = random_bits(columns.bit_length(), *label, "U") & columns
                attempt += 1
            columns ^= 1 << row.bit_length() - 1
            mixing = random_bits(index + 1, "sketch", seed, repetition, index, "L")
            self._rows.append((row, mixing >> 1, mixing & 1))

    def position(self, model: int) -> int:
        position = image = 0
        for index, (row, mixing, offset) in enumerate(self._rows):
            bit = (row & model).bit_count() & 1
            position = position << 1 | (bit + (mixing & image).bit_count() + offset) & 1
            image |= bit << index
        return position

    def block_rows(self, start: int, bits: int) -> list[int]:
        """The XORs that hold exactly for the 2^bits positions from the aligned `start`."""
        rows = []
        image = 0
        for index, (row, mixing, offset) in enumerate(self._rows[: self.size - bits]):
            wanted = start >> self.size - 1 - index & 1
            bit = (wanted + (mixing & image).bit_count() + offset) & 1
            rows.append(row | bit)
            image |= bit << index
        return rows

    def model_at(self, position: int) -> int:
        model = 0
        for row in reversed(self.block_rows(position, 0)):
            if (row & (model | 1)).bit_count() & 1:
                model |= 1 << row.bit_length() - 1
        return model
