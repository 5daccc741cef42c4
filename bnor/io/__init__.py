"""The only package that touches the study's files."""
