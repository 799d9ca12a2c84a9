"""The papers that a report may cite. A sentence cites one by its name, as in "(Holm 1979)"."""

import re
from typing import NamedTuple


class Paper(NamedTuple):
    reference: str
    doi: str = ""


# In the order of a list of references.
# fmt: off
PAPERS = {
    "Barber and Candès 2015": Paper(
        "Barber RF, Candès EJ (2015). Controlling the false discovery rate via knockoffs. Annals "
        "of Statistics 43, 2055-2085.", "10.1214/15-AOS1337"),
    "Benjamini and Bogomolov 2014": Paper(
        "Benjamini Y, Bogomolov M (2014). Selective inference on multiple families of hypotheses. "
        "Journal of the Royal Statistical Society B 76, 297-318.", "10.1111/rssb.12028"),
    "Benjamini and Hochberg 1995": Paper(
        "Benjamini Y, Hochberg Y (1995). Controlling the false discovery rate: a practical and "
        "powerful approach to multiple testing. Journal of the Royal Statistical Society B 57, "
        "289-300.", "10.1111/j.2517-6161.1995.tb02031.x"),
    "Benjamini and Hochberg 2000": Paper(
        "Benjamini Y, Hochberg Y (2000). On the adaptive control of the false discovery rate in "
        "multiple testing with independent statistics. Journal of Educational and Behavioral "
        "Statistics 25, 60-83.", "10.3102/10769986025001060"),
    "Benjamini and Yekutieli 2001": Paper(
        "Benjamini Y, Yekutieli D (2001). The control of the false discovery rate in multiple "
        "testing under dependency. Annals of Statistics 29, 1165-1188.", "10.1214/aos/1013699998"),
    "Benjamini, Krieger and Yekutieli 2006": Paper(
        "Benjamini Y, Krieger AM, Yekutieli D (2006). Adaptive linear step-up procedures that "
        "control the false discovery rate. Biometrika 93, 491-507.", "10.1093/biomet/93.3.491"),
    "Bickel and Rahal 2021": Paper(
        "Bickel DR, Rahal A (2021). Correcting false discovery rates for their bias toward false "
        "positives. Communications in Statistics - Simulation and Computation.",
        "10.1080/03610918.2019.1630432"),
    "Cai, Sun and Xia 2022": Paper(
        "Cai TT, Sun W, Xia Y (2022). LAWS: a locally adaptive weighting and screening approach "
        "to spatial multiple testing. Journal of the American Statistical Association 117, "
        "1370-1383.", "10.1080/01621459.2020.1859379"),
    "Chen, Lun and Smyth 2016": Paper(
        "Chen Y, Lun ATL, Smyth GK (2016). From reads to genes to pathways: differential "
        "expression analysis of RNA-Seq experiments using Rsubread and the edgeR quasi-likelihood "
        "pipeline. F1000Research 5, 1438.", "10.12688/f1000research.8987.2"),
    "Döhler, Durand and Roquain 2018": Paper(
        "Döhler S, Durand G, Roquain E (2018). New FDR bounds for discrete and heterogeneous "
        "tests. Electronic Journal of Statistics 12, 1867-1900.", "10.1214/18-EJS1441"),
    "Dunn 1961": Paper(
        "Dunn OJ (1961). Multiple comparisons among means. Journal of the American Statistical "
        "Association 56, 52-64.", "10.1080/01621459.1961.10482090"),
    "Efron 2004": Paper(
        "Efron B (2004). Large-scale simultaneous hypothesis testing: the choice of a null "
        "hypothesis. Journal of the American Statistical Association 99, 96-104.",
        "10.1198/016214504000000089"),
    "Gavrilov, Benjamini and Sarkar 2009": Paper(
        "Gavrilov Y, Benjamini Y, Sarkar SK (2009). An adaptive step-down procedure with proven "
        "FDR control under independence. Annals of Statistics 37, 619-629.", "10.1214/07-AOS586"),
    "Genovese, Roeder and Wasserman 2006": Paper(
        "Genovese CR, Roeder K, Wasserman L (2006). False discovery control with p-value "
        "weighting. Biometrika 93, 509-524.", "10.1093/biomet/93.3.509"),
    "Hirsch, Slack and Smith 1982": Paper(
        "Hirsch RM, Slack JR, Smith RA (1982). Techniques of trend analysis for monthly water "
        "quality data. Water Resources Research 18, 107-121.", "10.1029/WR018i001p00107"),
    "Hochberg 1988": Paper(
        "Hochberg Y (1988). A sharper Bonferroni procedure for multiple tests of significance. "
        "Biometrika 75, 800-802.", "10.1093/biomet/75.4.800"),
    "Holland and Copenhaver 1987": Paper(
        "Holland BS, Copenhaver MD (1987). An improved sequentially rejective Bonferroni test "
        "procedure. Biometrics 43, 417-423.", "10.2307/2531823"),
    "Holm 1979": Paper(
        "Holm S (1979). A simple sequentially rejective multiple test procedure. Scandinavian "
        "Journal of Statistics 6, 65-70."),
    "Hommel 1988": Paper(
        "Hommel G (1988). A stagewise rejective multiple test procedure based on a modified "
        "Bonferroni test. Biometrika 75, 383-386.", "10.1093/biomet/75.2.383"),
    "Ignatiadis and Huber 2021": Paper(
        "Ignatiadis N, Huber W (2021). Covariate powered cross-weighted multiple testing. Journal "
        "of the Royal Statistical Society B 83, 720-751.", "10.1111/rssb.12411"),
    "Kendall 1938": Paper(
        "Kendall MG (1938). A new measure of rank correlation. Biometrika 30, 81-93.",
        "10.1093/biomet/30.1-2.81"),
    "Kruskal and Wallis 1952": Paper(
        "Kruskal WH, Wallis WA (1952). Use of ranks in one-criterion variance analysis. Journal "
        "of the American Statistical Association 47, 583-621.", "10.1080/01621459.1952.10483441"),
    "Law et al. 2014": Paper(
        "Law CW, Chen Y, Shi W, Smyth GK (2014). voom: precision weights unlock linear model "
        "analysis tools for RNA-seq read counts. Genome Biology 15, R29.",
        "10.1186/gb-2014-15-2-r29"),
    "Lei and Fithian 2018": Paper(
        "Lei L, Fithian W (2018). AdaPT: an interactive procedure for multiple testing with side "
        "information. Journal of the Royal Statistical Society B 80, 649-679.",
        "10.1111/rssb.12274"),
    "Mann 1945": Paper(
        "Mann HB (1945). Nonparametric tests against trend. Econometrica 13, 245-259.",
        "10.2307/1907187"),
    "Mann and Whitney 1947": Paper(
        "Mann HB, Whitney DR (1947). On a test of whether one of two random variables is "
        "stochastically larger than the other. Annals of Mathematical Statistics 18, 50-60.",
        "10.1214/aoms/1177730491"),
    "Maris and Oostenveld 2007": Paper(
        "Maris E, Oostenveld R (2007). Nonparametric statistical testing of EEG- and MEG-data. "
        "Journal of Neuroscience Methods 164, 177-190.", "10.1016/j.jneumeth.2007.03.024"),
    "McCarthy and Smyth 2009": Paper(
        "McCarthy DJ, Smyth GK (2009). Testing significance relative to a fold-change threshold "
        "is a TREAT. Bioinformatics 25, 765-771.", "10.1093/bioinformatics/btp053"),
    "Phipson and Smyth 2010": Paper(
        "Phipson B, Smyth GK (2010). Permutation p-values should never be zero: calculating exact "
        "p-values when permutations are randomly drawn. Statistical Applications in Genetics and "
        "Molecular Biology 9, article 39.", "10.2202/1544-6115.1585"),
    "Pitman 1937": Paper(
        "Pitman EJG (1937). Significance tests which may be applied to samples from any "
        "populations. Supplement to the Journal of the Royal Statistical Society 4, 119-130.",
        "10.2307/2984124"),
    "Prais and Winsten 1954": Paper(
        "Prais SJ, Winsten CB (1954). Trend estimators and serial correlation. Cowles Commission "
        "Discussion Paper 383, Chicago."),
    "Robinson and Oshlack 2010": Paper(
        "Robinson MD, Oshlack A (2010). A scaling normalization method for differential "
        "expression analysis of RNA-seq data. Genome Biology 11, R25.", "10.1186/gb-2010-11-3-r25"),
    "Rosenbaum 2002": Paper(
        "Rosenbaum PR (2002). Covariance adjustment in randomized experiments and observational "
        "studies. Statistical Science 17, 286-327.", "10.1214/ss/1042727942"),
    "Sen 1968": Paper(
        "Sen PK (1968). Estimates of the regression coefficient based on Kendall's tau. Journal "
        "of the American Statistical Association 63, 1379-1389.", "10.1080/01621459.1968.10480934"),
    "Šidák 1967": Paper(
        "Šidák Z (1967). Rectangular confidence regions for the means of multivariate normal "
        "distributions. Journal of the American Statistical Association 62, 626-633.",
        "10.1080/01621459.1967.10482935"),
    "Skovgaard 1987": Paper(
        "Skovgaard IM (1987). Saddlepoint expansions for conditional distributions. Journal of "
        "Applied Probability 24, 875-887."),
    "Smith and Nichols 2009": Paper(
        "Smith SM, Nichols TE (2009). Threshold-free cluster enhancement: addressing problems of "
        "smoothing, threshold dependence and localisation in cluster inference. NeuroImage 44, "
        "83-98.", "10.1016/j.neuroimage.2008.03.061"),
    "Smyth 2004": Paper(
        "Smyth GK (2004). Linear models and empirical Bayes methods for assessing differential "
        "expression in microarray experiments. Statistical Applications in Genetics and Molecular "
        "Biology 3, article 3.", "10.2202/1544-6115.1027"),
    "Spearman 1904": Paper(
        "Spearman C (1904). The proof and measurement of association between two things. American "
        "Journal of Psychology 15, 72-101.", "10.2307/1412159"),
    "Stephens 2017": Paper(
        "Stephens M (2017). False discovery rates: a new deal. Biostatistics 18, 275-294.",
        "10.1093/biostatistics/kxw041"),
    "Storey 2002": Paper(
        "Storey JD (2002). A direct approach to false discovery rates. Journal of the Royal "
        "Statistical Society B 64, 479-498.", "10.1111/1467-9868.00346"),
    "Storey and Tibshirani 2001": Paper(
        "Storey JD, Tibshirani R (2001). Estimating the positive false discovery rate under "
        "dependence, with applications to DNA microarrays. Technical Report 2001-28, Department "
        "of Statistics, Stanford University."),
    "Storey and Tibshirani 2003": Paper(
        "Storey JD, Tibshirani R (2003). Statistical significance for genomewide studies. "
        "Proceedings of the National Academy of Sciences 100, 9440-9445.",
        "10.1073/pnas.1530509100"),
    "Storey, Taylor and Siegmund 2004": Paper(
        "Storey JD, Taylor JE, Siegmund D (2004). Strong control, conservative point estimation "
        "and simultaneous conservative consistency of false discovery rates: a unified approach. "
        "Journal of the Royal Statistical Society B 66, 187-205.",
        "10.1111/j.1467-9868.2004.00439.x"),
    "Strimmer 2008": Paper(
        "Strimmer K (2008). A unified approach to false discovery rate estimation. BMC "
        "Bioinformatics 9, 303.", "10.1186/1471-2105-9-303"),
    "Sun and Cai 2007": Paper(
        "Sun W, Cai TT (2007). Oracle and adaptive compound decision rules for false discovery "
        "rate control. Journal of the American Statistical Association 102, 901-912.",
        "10.1198/016214507000000545"),
    "Wang et al. 2017": Paper(
        "Wang J, Zhao Q, Hastie T, Owen AB (2017). Confounder adjustment in multiple hypothesis "
        "testing. Annals of Statistics 45, 1863-1894.", "10.1214/16-AOS1511"),
    "Welch 1947": Paper(
        "Welch BL (1947). The generalization of 'Student's' problem when several different "
        "population variances are involved. Biometrika 34, 28-35.", "10.1093/biomet/34.1-2.28"),
    "Westfall and Young 1993": Paper(
        "Westfall PH, Young SS (1993). Resampling-Based Multiple Testing: Examples and Methods "
        "for p-Value Adjustment. Wiley, New York."),
    "Wilcoxon 1945": Paper(
        "Wilcoxon F (1945). Individual comparisons by ranking methods. Biometrics Bulletin 1, "
        "80-83.", "10.2307/3001968"),
    "Winkler et al. 2014": Paper(
        "Winkler AM, Ridgway GR, Webster MA, Smith SM, Nichols TE (2014). Permutation inference "
        "for the general linear model. NeuroImage 92, 381-397.",
        "10.1016/j.neuroimage.2014.01.060"),
}
# fmt: on


def references(text: str) -> list[str]:
    """The full references of the papers that a text cites in parentheses."""
    cited = {name for names in re.findall(r"\(([^()]*)\)", text) for name in names.split("; ")}
    return [
        f"{paper.reference} https://doi.org/{paper.doi}" if paper.doi else paper.reference
        for name, paper in PAPERS.items()
        if name in cited
    ]
