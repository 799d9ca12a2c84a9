"""The methods that tests and benchmarks go through."""

import itertools

import pdfdr

TABLE = pdfdr.methods()
PLAIN = TABLE.index[TABLE["needs"] == ""].drop("none")
"""Those that correct with nothing but the values."""


def dealt(methods, cases, every):
    """Pairs (method, case). The methods in `every` meet each case; the others take turns.

    It is for cases whose code is shared by all methods of a kind, with one of each in `every`.
    """
    others = [method for method in methods if method not in every]
    return [*itertools.product(every, cases), *zip(others, itertools.cycle(cases))]
