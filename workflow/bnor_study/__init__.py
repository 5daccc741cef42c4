"""What only a study needs: its config and jobs, validation, the paper's claims, the summary and `verify`."""
