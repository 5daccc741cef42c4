# conda env create && conda activate bnor && snakemake --cores all
name: bnor
channels: [conda-forge]
dependencies:
  - python>=3.11
  - arviz-stats>=0.8
  - h5py>=3.12
  - matplotlib-base>=3.9
  - netcdf4>=1.7.1
  - numba>=0.68
  - numpy>=2.1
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
  - pip:  # conda-forge has no Snakemake
      - snakemake>=9.27
      - snakemake-executor-plugin-slurm>=2.8
      - --editable .
