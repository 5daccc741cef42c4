"""Model error placed inside the nonlocal model, so that it travels with the wave."""
