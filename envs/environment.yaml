# conda env create -f envs/environment.yaml, then `pip install --no-deps .` in the checkout.
name: arlasso
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - -r requirements.txt
