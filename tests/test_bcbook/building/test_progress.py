from bcbook.building.progress import without_bars


def test_only_bars_are_taken_out_of_a_log():
    bar = "\r 50%|█████     | 1/2 [00:01<00:01,  1.00run/s]"
    assert (
        without_bars(f"{bar}{bar}a.py:1: Warning: x [1, 2]\n{bar}\n")
        == "a.py:1: Warning: x [1, 2]\n"
    )
