"""The papers that a report cites. Each is written as "authors year, where it is found"."""

import re

CHEN = "Chen, Lun and Smyth 2016, doi:10.12688/f1000research.8987.2"
GENOVESE = "Genovese, Roeder and Wasserman 2006, doi:10.1093/biomet/93.3.509"
LAW = "Law et al. 2014, doi:10.1186/gb-2014-15-2-r29"
MCCARTHY = "McCarthy and Smyth 2009, doi:10.1093/bioinformatics/btp053"
ROBINSON = "Robinson and Oshlack 2010, doi:10.1186/gb-2010-11-3-r25"
SUN = "Sun and Cai 2007, doi:10.1198/016214507000000545"
WELCH = "Welch 1947, doi:10.1093/biomet/34.1-2.28"

_WITHOUT_DOI = {
    "Holm 1979": "Scandinavian Journal of Statistics 6, 65-70",
    "Storey and Tibshirani 2001": "Technical Report 2001-28, Department of Statistics, Stanford",
    "Westfall and Young 1993": "Resampling-Based Multiple Testing, Wiley",
}


class Citations:
    """Collects the papers as the text cites them."""

    def __init__(self) -> None:
        self._sources: dict[str, str] = {}

    def cite(self, paper: str) -> str:
        """Return the authors and the year, in parentheses."""
        name, _, doi = paper.partition(", doi:")
        self._sources[name] = f"https://doi.org/{doi}" if doi else _WITHOUT_DOI[name]
        return f"({name})"

    def references(self) -> list[str]:
        return [
            re.sub(r"(\d{4})$", r"(\1). ", name) + source
            for name, source in sorted(self._sources.items())
        ]
