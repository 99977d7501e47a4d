# conda env create, from this folder. The packages come from pyproject.toml.
name: bounded-confidence
channels: [conda-forge]
dependencies:
  - python>=3.11,<3.14  # h5py and numba have wheels for these on every platform
  - pip
  - pip:
      - --editable .[book]
