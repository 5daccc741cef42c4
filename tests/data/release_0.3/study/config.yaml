seed: 3
bars:
  stack:
    layers:
      - {width: 0.1, modulus: 1, density: 1}
      - {width: 0.2, modulus: 0.3, density: 2}
      - {width: 0.15, modulus: 5, density: 1.5}
    degree: 12
  lossy:
    layers:
      - {width: 2 mm, modulus: 200 GPa, density: 7850, loss: 0.001}
      - {width: 1 mm, modulus: 3 GPa, density: 1200, loss: 0.02}
  field: {data: field.nc, horizon: 1.2 mm, degree: 10, held_out: [w3.5]}
  rod: {records: hit.csv, period: 0.4, held_out: ["2.4"], density: 2}
  plate:
    cell: {size: 1, moduli: [1, 10], densities: [1, 8], radius: 0.35}
    points: 6
    validation_cells: 16
  scanned: {scan: scan.nc, period: 1, density: 3}
mcmc: {chains: 2, steps: 14000, burn_in: 4000}
defaults:
  half_length: 20
  source_wavelengths: [0.4, 0.8, 1.2, 1.6]
  plane_waves: [1.05, 2.1, 3.15, 3.85]
  packet_half_length: 20
  packet_times: [20, 40]
  probes: [1, 2, 3, 3.5, 4.5]
  probe_distance: 12
  calibration_times: [20, 40]
embedded: {members: 16, calibration_members: 8}
plot: {dpi: 60}
