# %% [markdown]
# # Development with a curve
#
# Does connectivity change from childhood to adulthood, at which ages, and along which axis of the
# brain? This example fits a curve in age, and checks the answers against a known truth.
#
# ## A simulated cohort
#
# 200 people aged 6 to 30 each have a matrix of correlations between the 100 regions of Schaefer's
# atlas. Connections within the default mode network peak at 18. Those within the visual network
# rise and then level off. Between networks, sensory regions slowly gain and association regions
# lose. With real data, you would load `table` and `networks` here.

# %%
import numpy as np
import pandas as pd

import glsnet
from glsnet_atlases import load_atlas

rng = np.random.default_rng(0)
age = rng.uniform(6, 30, 200)
table = pd.DataFrame({"age": age, "sex": rng.choice(["female", "male"], 200)})

regions = load_atlas("schaefer100-7").regions
network, axis = regions["network"].to_numpy(str), regions["association"].to_numpy(float)
default, visual = (np.outer(network == name, network == name) for name in ("Default", "Vis"))
peak, plateau = -0.2 * ((age - 18) / 12) ** 2, -0.2 * np.exp((6 - age) / 4)
between = network != network[:, None]
slopes = 0.002 * (1 - axis - axis[:, None]) * between
mean = 0.5 - 0.4 * between + np.multiply.outer(age - 18, slopes)
mean = mean + np.multiply.outer(peak, default) + np.multiply.outer(plateau, visual)
upper = np.triu(rng.normal(mean, 0.1), 1)
networks = upper + upper.transpose(0, 2, 1)  # (people, regions, regions)

# %% [markdown]
# ## Fit the curve
#
# `spline(age)` is a smooth curve whose shape comes from the data. Sex is a confound: it is adjusted
# for, but not tested. `maps` names the map that the effect is compared with.

# %%
results = glsnet.analyse(
    table,
    networks,
    ["spline(age)"],
    confounds=["sex"],
    atlas="schaefer100-7",
    measures={"maps": ["association"]},
)
print(results.tests[["name", "verdict", "p_global", "p_nonlinear"]].round(3))

# %% [markdown]
# `p_global` says that the network changes with age, and `p_nonlinear` that a line does not describe
# the change. With 1,000 permutations, 0.001 is the least that either can be.

# %%
results.plot_covariate("spline(age)").savefig("development.png", dpi=150)

# %% [markdown]
# ![Connectivity against age for the clearest connections, and where they lie](development.png)
#
# ## At which ages?
#
# `results.changes` has a row for each stretch of age over which a place rises or falls.

# %%
changes = results.changes.set_index("place")
within = changes.loc[["Default--Default", "Vis--Vis"], ["direction", "start", "end"]]
print(within.round(1))
results.plot_changes("spline(age)").savefig("development-changes.png", dpi=150)

# %% [markdown]
# ![The ages at which each pair of networks rises or falls](development-changes.png)
#
# The default network rises and then falls, and the visual network only rises. A stretch describes
# the trend over several years on either side, so a rise that levels off is dated somewhat late.
#
# ## Along which axis?

# %%
print(results.map_tests[["map", "r", "p", "p_spatial", "follows"]].round(3))
results.plot_maps("spline(age)").savefig("development-maps.png", dpi=150)

# %% [markdown]
# ![Each region's trend with age, against the sensory-to-association axis](development-maps.png)
#
# The trend with age falls from sensory to association cortex, as planted. It passes both the test
# over people and the spatial test. [Ages and maps](../ages-and-maps.md) explains them.
#
# ## Which connections peak, and when?
#
# `results.curves` has a row for each connection in a finding, with its shape. A subnetwork takes
# some noise along, so keep the connections that are significant on their own, here within networks.

# %%
tests = results.edge_statistics("spline(age)")
curves = results.curves.merge(tests.loc[tests["p_fwe"] <= 0.05, ["region_a", "region_b"]])
network_of = results.regions.set_index("name")["network"]
curves = curves[curves["region_a"].map(network_of) == curves["region_b"].map(network_of)]
print(pd.crosstab(curves["region_a"].map(network_of).rename("network"), curves["shape"]))

peaks = curves[curves["shape"] == "peaks"]
print(peaks[["turning_point", "turning_low", "turning_high"]].median().round(1))

# %% [markdown]
# The default mode network peaks near 18, as planted, and a typical connection dates that to within
# about three years. The visual network is hardly ever said to peak: glsnet uses that word only
# where the data show both the rise and the fall.
#
# To ask whether girls and boys follow different curves, see [A curve](../designs.md#a-curve).
