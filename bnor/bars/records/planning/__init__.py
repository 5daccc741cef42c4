"""The plan of an experiment: where the sensors go, how to hit and record, and what that will tell."""
