# For `--sdm conda`. bnor itself, and the little of Snakemake that a script needs, come from where Snakemake found them.
channels: [conda-forge]
dependencies:
  - python>=3.11
  - arviz-stats>=0.8
  - h5py>=3.12
  - matplotlib-base>=3.9
  - netcdf4>=1.7.1
  - numba>=0.68
  - numpy>=2.1
  - obspy>=1.5
  - pandas>=2.2.2
  - pillow>=11.0
  - pint>=0.24.4
  - pydantic>=2.12
  - pygments>=2.18
  - python-calamine>=0.3
  - pyyaml>=6.0
  - scikit-fem>=10
  - scipy>=1.14.1
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - xarray>=2025.11
  - pip
  - pip:  # conda-forge lacks these, or has an older one
      - lammpsio>=0.9
      - nptdms>=1.10
      - pyuff>=2.5
      - segyio>=1.9.13
