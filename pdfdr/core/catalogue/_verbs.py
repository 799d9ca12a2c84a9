"""The table of verbs: what each public call accepts, needs and gives."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

from pdfdr.core.catalogue._keywords import CLUSTERING
from pdfdr.core.procedures._methods import Need

ONE_MAP = {"pool": "it works on one variable at a time; stack them along a new dim"}
ESTIMATES = dict.fromkeys(
    ("stat", "alternative", "null"), "the values are estimates, whose distribution se= gives"
)
_NO_COLUMN = dict.fromkeys(("name", "inplace"), "it makes no value for each test")
_NO_SCALE = {"output": "it gives no adjusted values; for those use adjust or steps"}
_REPORT = _NO_COLUMN | _NO_SCALE
_UNWEIGHTED = {"weights": "it has no weighted form; bh has one"}
_WHOLE = _UNWEIGHTED | {
    "n_tests": "it needs every test of the family, not only the smallest p-values"
}
_PAIRS = ONE_MAP | {"by": "the pairs of a matrix are one family; choose them with where="}
_COUNTS = dict.fromkeys(
    ("stat", "dof", "null", "pool", "check", "progress"), "it makes its own p-values from counts"
)
_NO_FORMULA = {
    "formula": 'Write "~ batch + age + arm" as groups="arm", confounds=["batch", "age"]. Write '
    '"~ arm * visit" as groups=["arm", "visit"], contrast="interaction". For "(1 | patient)", pass '
    'subject="patient". A design matrix goes into against= and confounds=.'
}
_NOT_IN_PERMUTE = _NO_FORMULA | {
    "by": "Each draw must rearrange the same samples in all tests. Select each group of samples "
    "and call permute on it. For a long table, use pivot first.",
    "min_effect": "Permutations test an effect of 0. Use regress(min_effect=).",
}
_NOT_IN_RANKTEST = {
    "confounds": "Ranks cannot be adjusted for covariates. Use regress or permute with confounds=, "
    'on logs or on ranks, as in data.rank(axis=1).fdr.permute(groups="arm", confounds="age") if '
    "the samples are columns. For a few batches, test each with by=.",
    "counts": "Normalise the counts first, for example with log_cpm.",
    "serial": "A rank test needs independent samples. For an autocorrelated series, use regress.",
    "alternative": "Its p-values are two-sided. For one side, correct its z, as in "
    'result.fdr.bh("z", stat="z", alternative="greater").',
}
_NO_TEST = _NO_FORMULA | dict.fromkeys(
    ("moderate", "equal_var", "min_effect", "serial"),
    "It changes only the test. Pass it to regress.",
)
_STOREY = "Storey 2002, doi:10.1111/1467-9868.00346"
MARIS = "Maris and Oostenveld 2007, doi:10.1016/j.jneumeth.2007.03.024"
_ARI = "Rosenblatt et al. 2018, doi:10.1016/j.neuroimage.2018.07.060"


class Verb(NamedTuple):
    """A call that is not listed, such as a method by its name, has these defaults."""

    gives: str = "values"
    """A key of the texts for Returns."""
    refuses: Mapping[str, str] = {}
    """The shared keywords that it could only ignore, and why."""
    needs: tuple[Need, ...] = ()
    method: str = ""
    """The method whose keywords it takes, if it has no method= to choose one."""
    paired: bool = False
    """Whether it takes a square matrix of pairs."""
    not_on_tables: tuple[str, ...] = ()
    keywords: tuple[str, ...] = ()
    """Those of `COMMON` that it takes among its options."""
    uses_draws: Literal["", "too", "only"] = ""
    """Whether it has a use for null= besides the p-values, or in their place."""
    quiet: bool = False
    """Whether the findings are its result, and so no warning."""
    paper: str = ""
    lacks: Mapping[str, str] = {}
    """Keywords that users expect of it, each with what to write instead."""


_PLAIN, _PICTURE = Verb(), Verb("axes", _REPORT)
# fmt: off
_VERBS = {
    "reject": Verb("values", _NO_SCALE),
    "significant": Verb("discoveries", _NO_SCALE, keywords=CLUSTERING,
                        not_on_tables=("name", "inplace", *CLUSTERING)),
    "threshold": Verb("number",
                      _NO_COLUMN | {"output": "the threshold is on the scale of the input"}),
    "summary": Verb("table", _REPORT),
    "report": Verb("text", _REPORT, keywords=CLUSTERING, not_on_tables=CLUSTERING),
    "steps": Verb("table", _NO_COLUMN),
    "diagnose": Verb("table", _REPORT | _UNWEIGHTED | {"check": "checking is all that it does"},
                     quiet=True),
    "pi0": Verb("number", _REPORT | _UNWEIGHTED
                | {"n_tests": "pi0 cannot be estimated without the large p-values"}, paper=_STOREY),
    "estimate": Verb("table", _REPORT | _UNWEIGHTED, paper=_STOREY),
    "fit_locfdr": Verb("fit", _REPORT, method="locfdr"),
    "fit_mixture": Verb("fit", _REPORT | _WHOLE),
    "empirical_p": Verb("values", _WHOLE, (Need.DRAWS,),
                        paper="Phipson and Smyth 2010, doi:10.2202/1544-6115.1585"),
    "ash": Verb("several", _NO_SCALE),
    "intervals": Verb("several", _NO_SCALE | _UNWEIGHTED | ESTIMATES, (Need.ERRORS,),
                      paper="Benjamini and Yekutieli 2005, doi:10.1198/016214504000001907"),
    "fisher": Verb("several", _NO_SCALE | _WHOLE | _COUNTS, (Need.COUNTS,),
                   paper="Doehler, Durand and Roquain 2018, doi:10.1214/18-EJS1441"),
    "pairwise": Verb("values", _PAIRS, paired=True, not_on_tables=("column", "name")),
    "field_significance": Verb("table", _REPORT, paper="Wilks 2016, doi:10.1175/BAMS-D-15-00267.1"),
    "clusters": Verb("table", _REPORT | ONE_MAP, (Need.GRID,),
                     keywords=(*CLUSTERING, "tdp_shift"), uses_draws="too",
                     paper=f"{_ARI}\n{MARIS}"),
    "tdp": Verb("table", _REPORT | ONE_MAP | _UNWEIGHTED, uses_draws="only", paper=_ARI),
    "cluster_labels": Verb("values", _NO_SCALE | ONE_MAP, (Need.GRID,), keywords=CLUSTERING,
                           uses_draws="too"),
    "permute": Verb("null", lacks=_NOT_IN_PERMUTE,
                    paper="Winkler et al. 2014, doi:10.1016/j.neuroimage.2014.01.060"),
    "regress": Verb("model", lacks=_NO_FORMULA,
                    paper="Smyth 2004, doi:10.2202/1544-6115.1027"),
    "ranktest": Verb("ranks", lacks=_NOT_IN_RANKTEST,
                     paper="Mann and Whitney 1947, doi:10.1214/aoms/1177730491"),
    "log_cpm": Verb("logs", lacks=_NO_TEST | {"counts": "It always takes counts."},
                    paper="Robinson and Oshlack 2010, doi:10.1186/gb-2010-11-3-r25"),
    "surrogates": Verb("factors", lacks=_NO_TEST,
                       paper="Wang, Zhao, Hastie and Owen 2017, doi:10.1214/16-AOS1511"),
    "to_nifti": Verb("image"),
    "plot.hist": Verb("axes", _REPORT | _WHOLE),
    "plot.pi0": Verb("axes", _REPORT | _WHOLE, paper=_STOREY),
    "plot.qq": Verb("axes", _REPORT | _UNWEIGHTED),
    "plot.intervals": Verb("axes", _REPORT | _UNWEIGHTED | ESTIMATES, (Need.ERRORS,)),
    "plot.locfdr": _PICTURE._replace(method="locfdr"),
    "plot.power": _PICTURE._replace(method="locfdr"),
    "plot.matrix": Verb("axes", _REPORT | _PAIRS, paired=True, not_on_tables=("column",)),
    "plot.slices": Verb("axes", _REPORT | ONE_MAP, keywords=CLUSTERING),
    "plot.stipple": Verb("axes", _REPORT | ONE_MAP, keywords=CLUSTERING),
}
# fmt: on


def verb_of(name: str) -> Verb:
    return _VERBS.get(name) or (_PICTURE if name.startswith("plot.") else _PLAIN)
