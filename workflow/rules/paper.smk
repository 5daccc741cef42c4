# The paper's model of each material, stage by stage. From `optimum` on, other ways in use these rules too.


include: "dns.smk"
include: "fit.smk"
include: "sample.smk"
include: "predict.smk"
include: "embedded.smk"
include: "sensitivity.smk"
