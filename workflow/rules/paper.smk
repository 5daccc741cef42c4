# The paper's model of each material, stage by stage. From `phase1` on, a dense field uses these rules too.

SIMULATED_BAR = folder_of(SIMULATED)
PAPER_MODEL = folder_of(STUDY.taking(*registry.PAPER_INPUTS.values()))


include: "dns.smk"
include: "fit.smk"
include: "sample.smk"
include: "predict.smk"
include: "embedded.smk"
include: "claims.smk"
include: "sensitivity.smk"
