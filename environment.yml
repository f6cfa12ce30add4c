# conda env create -f environment.yml
# conda activate clv-notebooks
# jupyter lab --notebook-dir . notebooks/00_start_here.ipynb
# conda supplies Python, and pip the same pinned versions that `make` installs. A test keeps this
# file in step with them, but conda itself is not exercised by the tests.
name: clv-notebooks
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - --requirement requirements.txt
      - --editable .
