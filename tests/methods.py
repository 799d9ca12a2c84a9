"""The methods that tests and benchmarks go through."""

import pdfdr

TABLE = pdfdr.methods()
PLAIN = TABLE.index[TABLE["needs"] == ""].drop("none")
"""Those that correct with nothing but the values."""
