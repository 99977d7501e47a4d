import pytest

from bcbook.pdf import tables


@pytest.mark.parametrize("line", [20, 30, 60, 200, 1000])
def test_columns_fit_the_line_and_keep_their_words_whole(line):
    least, most = [3, 12, 15], [3, 20, 400]
    widths = tables.share_out(least, most, line)
    assert sum(widths) == pytest.approx(min(line, sum(most)))
    for low, width, high in zip(least, widths, most, strict=True):
        assert (low if line >= sum(least) else 0) <= width <= high
