"""What others have found for the variants, shared by `validation` and the tests."""

# Published values, as references. Hegselmann and Krause (2002), read second-hand: from opinions
# i / (n - 1), the final number of clusters for each (n, epsilon).
CAMPS = {(50, 0.2): 2, (100, 0.05): 9, (100, 0.25): 1}
CONSENSUS_ABOVE = 0.5  # Fortunato (2004): the bound, on any connected graph


def chain_camps(n: int) -> list[int]:
    """The sizes of the final clusters of n opinions that start exactly epsilon apart.

    By Hegarty and Wedin's theorem, clusters of three break off from both ends, until fewer than six
    opinions are left in the middle.
    """
    on_each_side, left_over = divmod(n, 6)
    side = [3] * on_each_side
    middle = [left_over] if left_over else []
    return side + middle + side
