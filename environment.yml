# conda env create, from this folder. The packages come from pyproject.toml.
name: bounded-confidence
channels: [conda-forge]
dependencies:
  - python>=3.11
  - pip
  - pip:
      - --editable .[book]
