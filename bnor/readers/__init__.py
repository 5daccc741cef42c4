"""From the files of users to labelled arrays. `reader.py` lists the steps, and nothing here knows a model."""
