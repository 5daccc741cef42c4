"""From the files of users to labelled arrays. `reader` has the whole on one page, and nothing here knows a model."""
