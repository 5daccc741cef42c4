# Kernels from thermal motion in molecular dynamics. It needs LAMMPS's program lmp, and the extra `lammps`.
# snakemake --cores all --configfile workflow/presets/lammps.yaml
output: results/lammps
study: [cold, warm, hot]
bars:
  cold: {superlattice: {temperature: 0.001}}
  warm: {superlattice: {temperature: 0.03}}
  hot: {superlattice: {temperature: 0.1}}
