seed: 2
bars:
  stack:
    layers:
      - {width: 0.1, modulus: 1, density: 1}
      - {width: 0.2, modulus: 0.3, density: 2}
      - {width: 0.15, modulus: 5, density: 1.5}
    degree: 12
  rod: {records: hit.csv, period: 0.4, held_out: ["2.4"]}
  plate:
    cell: {size: 1, moduli: [1, 10], densities: [1, 8], radius: 0.35}
    points: 8
    training_cells: 16
    validation_cells: 16
