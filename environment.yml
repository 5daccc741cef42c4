# conda env create && conda activate bnor && snakemake --cores
name: bnor
channels: [conda-forge, bioconda]
dependencies:
  - python>=3.11
  - arviz-stats>=0.8
  - matplotlib>=3.9
  - netcdf4>=1.7
  - numba>=0.61
  - numpy>=2.0
  - pydantic>=2.8
  - scipy>=1.14
  - snakemake>=9.10
  - snakemake-executor-plugin-slurm>=2.0
  - xarray>=2025.1
  - pip
  - pip: ["--editable ."]
