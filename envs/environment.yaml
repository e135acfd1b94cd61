# The libraries that jobs need, for --software-deployment-method conda.
name: arlasso
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - bgen==1.10.3
      - cyvcf2==0.35.0
      - filelock==4.6.2
      - h5py==3.16.0
      - hdf5plugin==7.1.0
      - jinja2==3.1.6
      - joblib==1.6.0
      - matplotlib==3.11.2
      - numba==0.68.1
      - numpy==2.4.6
      - openpyxl==3.1.5
      - pandas==3.1.2
      - pgenlib==0.95.1
      - platformdirs==4.16.0
      - pyarrow==26.0.1
      - pydantic==2.14.4
      - pysam==0.24.1
      - pyyaml==6.0.5
      - scikit-learn==1.9.1
      - scipy==1.17.1
      - snakemake==9.27.2
      - threadpoolctl==3.8.0
