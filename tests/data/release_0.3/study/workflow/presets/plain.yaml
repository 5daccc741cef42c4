# The paper's own sampler: one chain a bar, and the exact posterior at every one of its 300,000 steps.
output: results/plain
mcmc:
  chains: 1
  delayed_acceptance: false
  steps_per_draw: 5
