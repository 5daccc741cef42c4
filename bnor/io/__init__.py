"""Where the workflow's files are. Study folders import `layout.SNAKEFILE` by this path."""
