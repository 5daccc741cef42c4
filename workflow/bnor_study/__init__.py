"""What only a study needs: its config, validation, the paper's claims, the summary and the figures."""
