"""The paper's claims and numbers, each judged on our results.

Where the paper speaks in words, the test beside a claim says what we took them to mean. `paper.py` lists the
claims. `trials.py` and `readings.py` say where else they are tried, and `standings.py` how they fare there.
"""
