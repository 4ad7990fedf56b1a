# %% [markdown]
# # Patients and controls at several sites
#
# Do patients differ from controls, how much, and does the finding hold? This example goes from
# files to a verdict, leaves out each site in turn, and then tests the finding in a new cohort.
#
# ## Two simulated cohorts
#
# Each is a folder with a participants table and a matrix for each person, on the AAL atlas.
# Patients have slightly weaker connections within the default mode network. Every site leaves its
# own mark on the matrices, and some sites scanned mostly patients, so site has to be adjusted for.

# %%
from pathlib import Path

import numpy as np
import pandas as pd

import glsnet
from glsnet_atlases import load_atlas

rng = np.random.default_rng(0)
network = load_atlas("aal116").regions["network"].to_numpy(str)
mean = 0.1 + 0.3 * (network == network[:, None])
deficit = 0.025 * np.outer(network == "default", network == "default")


def write_cohort(folder: Path, share_of_patients: dict[str, float]) -> None:
    folder.mkdir(exist_ok=True)
    rows = []
    for site, share in share_of_patients.items():
        at_this_site = rng.normal(mean, 0.03)
        for number, is_patient in enumerate(rng.random(50) < share):
            person, dx = f"sub-{site}{number:02d}", "patient" if is_patient else "control"
            upper = np.triu(rng.normal(at_this_site - is_patient * deficit, 0.1), 1)
            np.save(folder / f"{person}.npy", upper + upper.T)
            rows.append((person, dx, rng.integers(18, 60), site))
    table = pd.DataFrame(rows, columns=["participant_id", "dx", "age", "site"])
    table.to_csv(folder / "participants.tsv", sep="\t", index=False)


write_cohort(Path("discovery"), {"north": 0.3, "south": 0.7, "east": 0.5})
write_cohort(Path("validation"), {"west": 0.4, "coast": 0.6})

# %% [markdown]
# ## Describe the study
#
# `glsnet init discovery` would draft this file. Site is a confound, and `blocks` compares people
# only with others of their site. The hypothesis asks about the default mode network alone, which is
# fair only if you chose it before seeing the data.

# %%
study = """
[participants]
table = "participants.tsv"
covariates = ["dx"]
confounds = ["age", "site"]
blocks = "site"
levels.dx = ["control", "patient"]  # the first is the reference

[networks]
files = "sub-{subject}.npy"
edges = "weighted"

[atlas]
name = "aal116"
modules = "network"

[hypotheses.default_mode]
test = "dx[patient] - dx[control]"
from = ["network:default"]
to = ["network:default"]

[measures]
network = ["efficiency", "modularity", "segregation"]

[sensitivity]
leave_out = "site"
"""
Path("discovery/study.toml").write_text(study)

# %% [markdown]
# ## Is there a difference, and how large?
#
# This is `glsnet run discovery/study.toml` in a shell. It writes `discovery/results/report.html`.

# %%
results = glsnet.run("discovery/study.toml", quiet=True)
print(results.tests[["name", "verdict", "p_adjusted", "r", "r_low", "r_high", "auc"]].round(3))
results.plot_covariate("default_mode").savefig("patients-effect.png", dpi=150)

# %% [markdown]
# Each person gets a score for how patient-like their network is, learnt from other people only.
# `r` is its correlation with the diagnosis, and `auc` the chance that a patient scores above a
# control. Naming the right network leaves out the noise of all other connections, so its score
# tells the groups apart better.
#
# ![The difference between patients and controls in the default mode network](patients-effect.png)
#
# Most connections are a little weaker (a), and their mean difference (b) is close to the planted
# −0.025. Every region of the network is significant (c), but no single connection is, so the figure
# names none: the effect is thin and widespread.
#
# ## Do graph measures differ?

# %%
measures = results.measure_tests.query("name == 'dx'").set_index("measure")
print(measures[["effect", "ci_low", "ci_high", "p_fwe", "p_beyond_shift"]].round(4))

# %% [markdown]
# Weaker connections within one network make patients' networks less segregated and less modular.
# `p_beyond_shift` shows that this is more than a difference in overall strength.
# [Graph measures](../measures.md) defines them.
#
# ## Does one site drive it?

# %%
print(results.sensitivity[["variant", "name", "verdict", "r", "flagged"]].round(2))
results.plot_sensitivity().savefig("patients-sites.png", dpi=150)

# %% [markdown]
# ![The size of each effect without each site](patients-sites.png)
#
# A site is flagged if the effect changes without it by more than losing that many people explains.
# None is, since the deficit was planted at every site.
#
# ## Does it replicate?
#
# The new cohort needs a study of its own; here the same text serves. Its people are scored with the
# weights that were learnt above, and each score is tested once. In a shell, this is
# `glsnet replicate discovery/results validation/study.toml`.

# %%
Path("validation/study.toml").write_text(study)
replication = glsnet.replicate(results, "validation/study.toml", out="validation/replication")
print(replication[["name", "verdict", "n_people", "p_adjusted", "r", "auc"]].round(3))

# %% [markdown]
# Expect less of real data, where connections share their noise and effects are weaker.
# [How large is it, and does it hold?](../robustness.md) explains these tables, and
# [Validation](../validation.md) says what replicated in real cohorts.
