"""Gather the trials' verdicts by claim."""

from pathlib import Path

from pydantic import TypeAdapter
from pydantic_core import to_json

from bnor_study.job import Job
from bnor._util.files import write_text
from bnor_study.claims.standings import Judgement, Standings, standings_of

with Job(snakemake) as job:
    parse = TypeAdapter(list[Judgement]).validate_json
    bars = {
        name: standings_of([parse(Path(file).read_bytes()) for file in files])
        for name, files in job.settings["files"].items()
    }
    standings = Standings(job.settings["trial_settings"], job.settings["trial_code"], bars)
    write_text(job.output[0], to_json(standings, indent=1).decode() + "\n")
