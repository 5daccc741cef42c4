"""The settings: their schema, and what they mean for each bar."""
