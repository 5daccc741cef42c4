"""The study's figures of merit, and what they say about the paper's claims."""
