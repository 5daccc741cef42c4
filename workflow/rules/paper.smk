# The paper's model of each material, stage by stage. From `phase1` on, other ways in use these rules too.

SIMULATED_BAR = folder_of(SIMULATED)
PAPER_MODEL = folder_of(
    name for name, ways in STUDY.outlines.items() if any(w.model == "paper" for w in ways)
)


include: "dns.smk"
include: "fit.smk"
include: "sample.smk"
include: "predict.smk"
include: "embedded.smk"
include: "claims.smk"
include: "sensitivity.smk"
