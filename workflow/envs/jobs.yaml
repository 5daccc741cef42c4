# For `--sdm conda`. bnor itself comes from where Snakemake found it.
channels: [conda-forge, bioconda]
dependencies:
  - python>=3.11
  - arviz-stats>=0.8
  - h5py>=3.11
  - matplotlib>=3.9
  - netcdf4>=1.7
  - numba>=0.68
  - numpy>=2.0
  - pandas>=2.2
  - pillow>=10.1
  - pint>=0.24.4
  - pydantic>=2.8
  - pygments>=2.18
  - python-calamine>=0.3
  - pyyaml>=6.0
  - scikit-fem>=10
  - scipy>=1.14
  - snakemake>=9.27
  - snakemake-executor-plugin-slurm>=2.8
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - xarray>=2025.9
