# Three planes: snakemake --cores all --configfile workflow/presets/plane.yaml
output: results/plane
study: [heavy_discs, stiff_discs, hook]
bars:
  heavy_discs: {cell: {size: 1, moduli: [1, 10], densities: [1, 8], radius: 0.35}}  # a gap in every direction
  stiff_discs: {cell: {size: 1, moduli: [1, 4], densities: [1, 1], radius: 0.35}}   # the paper's contrast
  hook:                                                                             # no mirror symmetry
    cell:
      size: 1
      moduli: [1, 4]
      densities: [1, 3]
      pixels:  # the first row lies at y = 0
        - [0, 0, 0, 0, 0, 0, 0, 0]
        - [0, 1, 1, 1, 1, 1, 1, 0]
        - [0, 1, 1, 1, 1, 1, 1, 0]
        - [0, 1, 1, 0, 0, 0, 0, 0]
        - [0, 1, 1, 1, 0, 0, 0, 0]
        - [0, 1, 1, 1, 0, 0, 0, 0]
        - [0, 0, 0, 0, 0, 0, 0, 0]
        - [0, 0, 0, 0, 0, 0, 0, 0]
