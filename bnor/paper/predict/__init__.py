"""From a posterior to displacement fields with bands."""
