"""Write the simulated files that the manual reads, into the current folder."""

import numpy as np
import pandas as pd

rng = np.random.default_rng(0)


def names(prefix, count):
    return [f"{prefix}{i + 1:0{len(str(count))}}" for i in range(count)]


def noise(n_tests, n_samples):
    return rng.normal(8, rng.lognormal(-0.7, 0.3, (n_tests, 1)), (n_tests, n_samples))


def responding(count, of, size):
    return np.where(np.arange(of) < count, rng.choice([-size, size], of), 0)


def save(name, values, sheet, prefix="gene"):
    sheet.index = pd.Index(names("s", len(sheet)), name="sample")
    tests = pd.Index(names(prefix, len(values)), name=prefix)
    pd.DataFrame(values, tests, sheet.index).round(3).to_csv(f"{name}.csv")
    sheet.to_csv(f"{name}_samples.csv")


# An A/B test: a row for each user. The new page raises two of five metrics.
users = pd.DataFrame({"variant": rng.choice(["old", "new"], 4000)})
is_new = (users["variant"] == "new").to_numpy()
users["country"] = rng.choice(["BR", "DE", "JP"], 4000)
users["minutes"] = rng.gamma(4, 3 + 0.3 * is_new).round(1)
users["pages"] = rng.poisson(6 + 0.5 * is_new)
users["searches"] = rng.poisson(2, 4000)
users["bought"] = rng.binomial(1, 0.2, 4000)
users["returned"] = rng.binomial(1, 0.4, 4000)
users.to_csv("users.csv", index=False)

# A long table: 200 assays of 16 patients, before and after treatment. The drug moves 20 assays.
levels = [names("assay", 200), names("p", 16), ["before", "after"]]
long = pd.MultiIndex.from_product(levels, names=["assay", "patient", "visit"]).to_frame(index=False)
long.insert(2, "arm", np.where(long["patient"] > "p08", "drug", "placebo"))
treated = (long["arm"] == "drug") & (long["visit"] == "after")
values = noise(200, 32) + rng.normal(size=(200, 16)).repeat(2, axis=1)
long["value"] = (values.ravel() + responding(20, 200, 2).repeat(32) * treated).round(3)
long.to_csv("assays.csv", index=False)

# Two genotypes by two diets. 60 genes respond to the diet only in the knockout.
sheet = pd.DataFrame({"genotype": ["wt"] * 10 + ["ko"] * 10, "diet": ["chow", "fat"] * 10})
both = (sheet["genotype"] == "ko") & (sheet["diet"] == "fat")
save("mice", noise(2000, 20) + np.outer(responding(60, 2000, 2), both), sheet)

# A control and three doses, run in two batches. 100 proteins respond in proportion to the dose.
sheet = pd.DataFrame(
    {"dose": np.repeat(["control", "low", "mid", "high"], 6), "batch": [*"ab"] * 12}
)
effects = np.outer(responding(100, 2000, 0.5), np.repeat(range(4), 6))
batch = np.outer(rng.normal(size=2000), sheet["batch"] == "b")
save("doses", noise(2000, 24) + effects + batch, sheet, "protein")

# Sequencing counts of four cell lines, with and without treatment. 300 genes respond.
sheet = pd.DataFrame({"condition": ["control", "treated"] * 4, "line": np.repeat([*"ABCD"], 2)})
log2 = np.outer(responding(300, 5000, 1.5), sheet["condition"] == "treated")
log2 = log2 + rng.normal(0, 0.4, (5000, 4)).repeat(2, axis=1) + rng.normal(6, 3, (5000, 1))
save("counts", rng.poisson(rng.gamma(30, 2**log2 * rng.uniform(0.5, 2, 8) / 30)), sheet)

# Counts of 12 patients and 12 controls. Most patients were in the second of two runs, which nobody
# recorded. 200 genes differ in the disease.
sheet = pd.DataFrame({"status": np.repeat(["control", "patient"], 12)})
sheet["age"] = rng.integers(30, 70, 24)
run = np.outer(rng.normal(0, 0.6, 3000), np.repeat([0, 1, 0, 1], [9, 3, 3, 9]))
log2 = np.outer(responding(200, 3000, 0.7), sheet["status"] == "patient") + run
save("cohort", rng.poisson(rng.gamma(20, 2 ** (log2 + rng.normal(7, 2, (3000, 1))) / 20)), sheet)

# Intensities of a pull-down and its control, in which 0 is "not detected". 60 proteins bind.
sheet = pd.DataFrame({"bait": np.repeat(["control", "tagged"], 4)})
log2 = rng.normal(rng.normal(25, 2, (1500, 1)), 0.4, (1500, 8)) + rng.normal(0, 0.3, 8)
log2[:60] += np.where(sheet["bait"] == "tagged", 0, -4)
save("proteins", np.where(log2 > rng.normal(21.5, 0.5, log2.shape), 2**log2, 0), sheet, "protein")
