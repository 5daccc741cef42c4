# A small study through the same rules: snakemake --cores all --configfile workflow/presets/quick.yaml
# It shows that everything runs. Its chains are short, and its numbers are not the paper's.
output: results/quick
claim_layouts: 3
defaults:
  half_length: 20
  source_wavelengths: [0.4, 0.8, 1.2, 1.6]
  plane_waves: [1.05, 2.1, 3.15, 3.85]
  packet_half_length: 20
  packet_times: [20, 40]
  probes: [1, 2, 3, 3.5, 4.5]
  probe_distance: 12
  calibration_times: [20, 40]
mcmc:
  chains: 2
  steps: 40000
  burn_in: 4000
embedded:
  members: 48
  calibration_members: 8
  calibration_layouts: 4
  unseen_layouts: 2
  ensemble_layouts: 8
plot:
  dpi: 100
