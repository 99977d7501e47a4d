import matplotlib.pyplot as plt
import numpy as np

from bcbook import export


def test_a_figures_files_are_reproducible_and_small():
    def made():
        figure, axes = plt.subplots()
        axes.scatter(*np.random.default_rng(1).random((2, 20_000)), s=1)
        (line,) = axes.plot([0, 1], label="ε")
        files = export.files(figure)
        plt.close(figure)
        assert axes.collections[0].get_rasterized() and not line.get_rasterized()
        return files

    files = made()
    assert files == made()
    assert files["pdf"].startswith(b"%PDF") and len(files["pdf"]) < 500_000
