import pytest

from ledgerwire.world import BufferedRandom


@pytest.mark.parametrize("bits", [1, 8, 63, 80])
def test_random_numbers_use_every_bit_and_no_more(bits):
    random, ever_set, ever_clear = BufferedRandom(), 0, 0
    for _ in range(10_000):  # enough to empty the buffer
        number = random.getrandbits(bits)
        ever_set, ever_clear = ever_set | number, ever_clear | ~number
    assert (ever_set, ever_clear) == (2**bits - 1, -1)
