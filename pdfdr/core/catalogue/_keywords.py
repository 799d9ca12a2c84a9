"""The shared keywords and their help, each written once."""

from collections.abc import Mapping
from typing import Literal, TypeAlias

from pdfdr.core.base._options import Option

Pi0Estimator: TypeAlias = Literal["smoother", "bootstrap", "fixed", "lowest_slope", "mixture"]
RuleName: TypeAlias = Literal["each", "mean"]


# fmt: off
SHARED = {option.name: option for option in (
    Option("stat", None, "str",
           'What the values are: "p", "z", "t", "chi2", "f", "neglog10p", "logp", "r" (a '
           'correlation), "1-p" (as FSL stores it) or "e" (an e-value). The default is "p", and '
           '"z" for locfdr and with simulated nulls.'),
    Option("dof", None, "number, name or array",
           'The degrees of freedom. For "f" pass a pair, and for "r" the number of samples minus '
           '2.'),
    Option("alternative", "two-sided", "str", '"two-sided", "greater" or "less", for z and t.'),
    Option("by", None, "name, array or list of them",
           "Correct each group of tests as a separate family. Tests whose group is missing form "
           "one more family."),
    Option("dim", None, "name or list of names",
           "The dimensions that one family spans. By default, the whole array is one family."),
    Option("where", None, "mask or name",
           "Use only the tests inside this mask. The others are not counted, and their results "
           "are missing."),
    Option("nan_policy", "omit", "str",
           'With "omit", missing values are not counted as tests and stay missing. With "raise", '
           "they are an error."),
    Option("n_tests", None, "int, name or mapping",
           "The true size of each family, if only its smallest p-values were kept. The limit is "
           "1e15. If the sizes differ, pass a column, or a mapping from family to size."),
    Option("weights", None, "name or array",
           "Prior weights of the hypotheses. They are rescaled to a mean of 1 in each family."),
    Option("null", None, "draws",
           "The permutation null distribution from `permute`, or simulated null statistics. The "
           "p-values are then empirical p-values, pooled within each family, unless `stat` names a "
           "distribution."),
    Option("pool", False, "bool",
           "Treat all the listed columns as one family. By default, each is a family."),
    Option("output", "probability", "str",
           '"probability", or "neglog10" for -log10 of the result, which never underflows.'),
    Option("name", None, "label or list of labels",
           "The name of the result. A name that you give may overwrite a column."),
    Option("inplace", False, "bool", "Change the object itself, and return it."),
    Option("progress", False, "bool", "Show a progress bar over the families or the draws."),
    Option("check", True, "bool",
           "False skips the data checks and their warnings. Errors are still raised."),
)}
COMMON = {option.name: option for option in (
    Option("column", None, "label or list of labels",
           "The column or variable that holds the tests, or a list of them."),
    Option("axis", None, "int or tuple",
           "The axes that one family spans. By default, the whole array is one family."),
    Option("method", "bh", "str",
           "The multiple testing procedure: a name from `pdfdr.methods()`, or its name in R or "
           "statsmodels. You can pass that method's own keywords too."),
    Option("alpha", 0.05, "float", "The significance level, between 0 and 1."),
    Option("rule", "each", "str",
           'With "each", a test is rejected if its adjusted value is at most `alpha`. With "mean", '
           "a local method rejects the largest set whose mean local fdr is at most `alpha`."),
    Option("cluster_threshold", None, "float",
           "The cluster-forming threshold, on the scale of the values. Cells at or beyond it form "
           "the clusters, in place of the rejected cells. With draws in `null`, each cluster gets "
           "a p-value, and a decision keeps the clusters whose `p_mass` is at most `alpha`. In "
           "nilearn, this name means a number of cells, which is `min_size` here."),
    Option("min_size", 1, "int",
           "Leave out clusters with fewer cells. The FDR of the remaining cells is then no longer "
           "controlled, but each `tdp` is still valid."),
    Option("connectivity", 1, "int or array",
           "Which cells are neighbours: 4 or 8 in 2-D, and 6, 18 or 26 in 3-D. The forms of "
           "scipy.ndimage work too: 1 joins cells that share a face, the number of dimensions "
           "joins all cells that touch, and an array is a structuring element."),
    Option("adjacency", None, "sparse matrix",
           "Which cells are neighbours, for sensors and surfaces. The matrix covers all the cells "
           "of a map, or one dimension, such as the sensors. A DataFrame, or MNE's pair "
           "(matrix, names), is matched by name. A bare matrix is matched by position."),
    Option("wrap", None, "dim or list",
           "A periodic dimension or axis, such as longitude, or a list of them."),
    Option("effect", None, "name or array",
           "The effect sizes. If the values have no sign, as p-values have none, their signs keep "
           "increases and decreases in separate clusters."),
    Option("tdp_shift", None, "int",
           "With draws in `null`, sets with at most this many cells get a `tdp` of 0, and larger "
           "sets get better bounds in return. The default is 27, or a fiftieth of a small map. "
           "Choose it before you see the results."),
    Option("sets", None, "mask, labels or mapping",
           "The sets of tests. Pass a mask; or a column or map of labels, where 0 in a map means "
           "no set; or a mapping from each set's name to the labels of its tests, or to its mask. "
           "Sets in a mapping may overlap, and may list tests that are absent."),
    Option("metadata", None, "DataFrame",
           "The sample sheet, with a row for each sample. The design may name its columns. It is "
           "matched by its index, or by the column that holds the labels of the samples. Samples "
           "in rows with a default index are matched by the id column that both tables have. It "
           "may list more samples than the data have."),
    Option("groups", None, "labels, or several factors",
           "The group of each sample. Two groups give a t-test of the second minus the first, in "
           "sorted or categorical order. More groups give the F-test of a one-way ANOVA. With "
           "several factors, their combinations are the groups."),
    Option("reference", None, "label, or one for each factor",
           "The baseline group. With two groups it sets the sign. With more groups and no "
           "`contrast`, each other group is tested against it."),
    Option("contrast", None, "str or mapping",
           'With "pairwise", each later group minus each earlier one. With "interaction", the '
           "interaction of several factors, or of `groups` with `against`. Or a mapping from "
           'labels to weights that sum to 0, such as {"high": 1, "low": -1}; or a mapping from '
           "names to such mappings. The groups of several factors are tuples. These contrasts come "
           "from one model of all the samples, with a pooled variance, even for two groups. With "
           '"rest", each group is tested against all the other samples, as two groups are. With '
           "`counts` and `subject`, those samples are the pseudobulk sums of the other groups."),
    Option("against", None, "numbers or times, or several",
           "A predictor, with a value for each sample. The effect is the regression slope. Against "
           "times, the slope is per year. Several columns are tested together by an F-test."),
    Option("subject", None, "labels",
           "The independent unit, if each has several samples: repeated measures, technical "
           "replicates or cells. Each subject is reduced to its mean, its contrast or its slope, "
           "and those numbers are tested across the subjects. A confound that is constant within "
           "subjects, such as age, drops out of a change or a slope. This is not a mixed model. An "
           "F-test within subjects is Hotelling's T-squared test, or Wilks' lambda."),
    Option("within", None, "labels, or several",
           "Strata or blocks, such as pairs or sites. Each has its own intercept, and permutations "
           "stay inside it."),
    Option("confounds", None, "names, table, mapping or list of arrays",
           "Nuisance covariates to adjust for, such as age and batch. Numbers and times get a "
           "slope. Text and categories get a mean for each label, so convert numbered batches to "
           'text or categories. A part of the date that repeats, such as "time.month" or '
           '"time.hour", gets a mean for each value.'),
    Option("equal_var", False, 'bool or "estimate"',
           "True pools the variance. With False, two groups alone get Welch's t-test. With "
           "`contrast`, `confounds`, `within`, `moderate` or more groups, the variance is pooled "
           'all the same. In `regress`, "estimate" learns the ratio of two groups\' variances from '
           "all the tests, and fits each contrast from its two groups alone. Use it for groups "
           "that are small or differ in variance. Its error rate is shown by simulation, and not "
           "by a theorem."),
    Option("moderate", False, 'bool or "trend"',
           "Empirical Bayes moderation of the variances, as in limma's `eBayes`. Use it when there "
           'are few samples. With "trend", the prior variance follows the mean of each test, and '
           "`regress` adds that as the column `mean`."),
    Option("counts", False, "bool",
           "The values are sequencing counts. Genes with few reads are filtered out, the samples "
           "are normalised by TMM, and the log counts per million are fitted as in limma-trend. "
           "Effects are log2 fold changes. With `subject`, each subject's samples in a group are "
           "summed first, which gives pseudobulk."),
    Option("min_effect", None, "float",
           "Test whether the absolute effect is larger than this, as limma's `treat` does. Only "
           "`p` changes: `t` still tests an effect of 0."),
    Option("serial", False, 'bool or "ar1"',
           'Allow for noise that is correlated in time. With "ar1" the noise is a first-order '
           "autoregressive process, AR(1), as is usual in climate science. True also allows longer "
           "memory, which is safer but finds less. The error rate is shown by simulation, and not "
           "by a theorem. `permute` assumes AR(1) for both, so its t is not that of `regress`. The "
           "order and spacing come from the time labels of the samples, or from dates in "
           "`against`; otherwise the samples are taken as stored. If times repeat, `groups` or "
           "`within` must tell the runs apart, and the runs count as independent."),
    Option("distribution", "t", '"t" or "permutation"',
           'With "permutation", `p` is that of the randomisation test of the difference in means, '
           "computed without draws. It holds for skewed values and uneven groups, as in A/B tests. "
           "It serves two groups, pairs, and contrasts of two groups, each from those two alone. "
           "Its null hypothesis is that the groups have one distribution. With `confounds`, it "
           "needs groups that were assigned at random. Only `p` changes."),
    Option("describe", False, "bool",
           "Add the column `n`: the samples or subjects that each test used. A comparison of two "
           "groups also gets `n_baseline`, `n_group`, `mean_baseline` and `mean_group`. These "
           "means are not adjusted for confounds. With `serial`, you also get the "
           "`autocorrelation` at lag 1, and `n_effective`. `ranktest` adds the shares of values "
           "that are not 0."),
    Option("flip", False, "bool",
           "Flip the signs of the residuals in place of permuting the samples. That allows unequal "
           "variances, but assumes symmetric noise."),
    Option("block", None, "int",
           "Move blocks of this many successive samples together, for a time series."),
    SHARED["check"],
    Option("ax", None, "Axes", "The axes to draw on. By default, a new figure is made."),
)}
"""The parameters that many calls name themselves."""
# fmt: on


CLUSTERING = "cluster_threshold", "min_size", "connectivity", "wrap", "adjacency", "effect"


def is_set(options: Mapping[str, object], key: str) -> bool:
    value, known = options.get(key), SHARED.get(key) or COMMON.get(key)
    idle = known and known.default
    return value is not None and not (type(value) is type(idle) and value == idle)
