"""What a model is learnt from: cases, the readers of users' files, and noise."""
